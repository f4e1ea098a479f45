-- STABLE functions read from one snapshot and cannot write, so they also work on a standby.

CREATE FUNCTION @extschema@.sdc_audit(
    source regclass,
    level text DEFAULT NULL,
    k integer DEFAULT NULL,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    finding text,
    row_key text,
    col_key text,
    cell jsonb,
    members text[],
    value numeric,
    detail text
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.audit.audit@;
COMMENT ON FUNCTION @extschema@.sdc_audit IS
'What readers can work out about the suppressed cells. No rows means that the table is safe at that level.';

CREATE FUNCTION @extschema@.sdc_audit_set(
    source regclass,
    row_keys text[] DEFAULT NULL,
    col_keys text[] DEFAULT NULL,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    finding text,
    row_key text,
    col_key text,
    cell jsonb,
    members text[],
    value numeric,
    detail text
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.audit.audit_set@;
COMMENT ON FUNCTION @extschema@.sdc_audit_set IS
'The findings for one set of rows, or of columns.';

CREATE FUNCTION @extschema@.sdc_summary(
    source regclass,
    k integer DEFAULT NULL,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    level text,
    protected boolean,
    findings bigint,
    detail text
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.audit.summary@;
COMMENT ON FUNCTION @extschema@.sdc_summary IS
'The verdict at each level.';

CREATE FUNCTION @extschema@.sdc_assert(
    source regclass,
    level text DEFAULT NULL,
    k integer DEFAULT NULL,
    layout jsonb DEFAULT NULL
) RETURNS void LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.audit.assert_safe@;
COMMENT ON FUNCTION @extschema@.sdc_assert IS
'Raises SD001 unless the table is safe.';

CREATE FUNCTION @extschema@.sdc_graph(
    source regclass,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    row_key text,
    col_key text,
    cell jsonb,
    direction text,
    component integer,
    strong_component integer,
    bridge boolean
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.graph.graph@;
COMMENT ON FUNCTION @extschema@.sdc_graph IS
'The suppressed graph: an edge for each suppressed cell.';
