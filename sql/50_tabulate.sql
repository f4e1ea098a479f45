-- From records to a source. It runs with the caller's rights.

CREATE FUNCTION @extschema@.sdc_tabulate(query text, target text, rules jsonb)
RETURNS regclass LANGUAGE plpython3u AS $$
@LOAD@
from pgsec.calls.tabulate import tabulate
from pgsec.server.host import run
return run(tabulate, query, target, rules)
$$;
COMMENT ON FUNCTION @extschema@.sdc_tabulate IS
    'Create and register the table of a GROUP BY query, with its totals, and mark the sensitive cells';
