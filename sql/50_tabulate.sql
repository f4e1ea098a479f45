-- From records to a source. It runs with the caller's rights.

CREATE FUNCTION @extschema@.sdc_tabulate(query text, target text, rules jsonb)
RETURNS regclass LANGUAGE plpgsql AS @CALL pgsec.calls.tabulate.tabulate@;
COMMENT ON FUNCTION @extschema@.sdc_tabulate IS
    'Create and register the table of a GROUP BY query, with its totals, and mark the sensitive cells';
