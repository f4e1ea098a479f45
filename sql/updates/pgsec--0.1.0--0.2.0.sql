-- Public functions are replaced in place, so that views over them and rights on them stay.
SET LOCAL search_path = pg_catalog, pg_temp;

@ADD pgsec.raise_again@
@REPLACE pgsec.layout_columns pgsec.current_layout pgsec.signature pgsec.follow_column pgsec.configure@
COMMENT ON COLUMN pgsec.source.trees IS 'The hierarchy of each dimension, or NULL, in the order of dims; then any listed relations';

SET LOCAL search_path = @extschema@, pg_temp;

@REPLACE sdc_audit sdc_audit_set sdc_summary sdc_assert sdc_graph sdc_intervals sdc_explain sdc_decompose@
@REPLACE sdc_suggest sdc_protect sdc_register sdc_guard sdc_publish sdc_tabulate@
@ADD sdc_witness@

GRANT EXECUTE ON FUNCTION pgsec.raise_again TO PUBLIC;
