CREATE FUNCTION @extschema@.sdc_intervals(
    source regclass,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    row_key text,
    col_key text,
    cell jsonb,
    value numeric,
    low numeric,
    high numeric,
    safe boolean
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.intervals.intervals@;
COMMENT ON FUNCTION @extschema@.sdc_intervals IS
'The least and the greatest value that readers must allow for each suppressed cell.';

CREATE FUNCTION @extschema@.sdc_explain(
    source regclass,
    target jsonb,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    term text,
    coefficient numeric,
    amount numeric,
    row_key text,
    col_key text,
    cell jsonb
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.proofs.explain@;
COMMENT ON FUNCTION @extschema@.sdc_explain IS
'How readers work out a cell: the sum of coefficient * amount is its value.';

CREATE FUNCTION @extschema@.sdc_witness(
    source regclass,
    target jsonb DEFAULT NULL,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    witness integer,
    row_key text,
    col_key text,
    cell jsonb,
    value numeric,
    alternative numeric
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.proofs.witness@;
COMMENT ON FUNCTION @extschema@.sdc_witness IS
'Other tables that readers cannot tell from the true one: the evidence that hidden cells are protected.';

CREATE FUNCTION @extschema@.sdc_decompose(
    source regclass,
    terms jsonb,
    layout jsonb DEFAULT NULL
) RETURNS TABLE (
    part integer,
    weight numeric,
    coefficient integer,
    row_key text,
    col_key text,
    cell jsonb
) LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS @CALL pgsec.calls.proofs.decompose@;
COMMENT ON FUNCTION @extschema@.sdc_decompose IS
'Splits an invariant combination of suppressed cells into minimal ones. No rows if it is not invariant.';
