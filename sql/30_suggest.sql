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
) LANGUAGE plpython3u STABLE PARALLEL UNSAFE AS $$
@LOAD@
from pgsec.calls.suggest import suggest
from pgsec.server.host import run
return run(suggest, source, level, k, minimize, time_limit, layout)
$$;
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
) LANGUAGE plpython3u VOLATILE PARALLEL UNSAFE AS $$
@LOAD@
from pgsec.calls.suggest import protect
from pgsec.server.host import run
return run(protect, source, level, k, minimize, time_limit, layout)
$$;
COMMENT ON FUNCTION @extschema@.sdc_protect IS
'Hide the cells that sdc_suggest gives, and audit again.';
