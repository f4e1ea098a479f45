CREATE FUNCTION @extschema@.sdc_suggest(
    source regclass,
    level text DEFAULT NULL,
    k integer DEFAULT NULL,
    minimize text DEFAULT 'cells',
    time_limit float8 DEFAULT 30,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    row_key text,
    col_key text,
    cell jsonb,
    value numeric,
    cost numeric,
    optimal boolean,
    cost_bound numeric
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.suggest.suggest@;
COMMENT ON FUNCTION @extschema@.sdc_suggest IS
'The cheapest further cells to hide, with a proven bound on their cost. No rows means that none is needed.';

CREATE FUNCTION @extschema@.sdc_protect(
    source regclass,
    level text DEFAULT NULL,
    k integer DEFAULT NULL,
    minimize text DEFAULT 'cells',
    time_limit float8 DEFAULT 30,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    row_key text,
    col_key text,
    cell jsonb,
    value numeric,
    cost numeric,
    optimal boolean,
    cost_bound numeric
) LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE AS @CALL pgsec.calls.suggest.protect@;
COMMENT ON FUNCTION @extschema@.sdc_protect IS
'Hide the cells that sdc_suggest gives, and audit again.';
