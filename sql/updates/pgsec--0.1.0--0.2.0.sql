-- Public functions are replaced in place, so that views over them and rights on them stay.
SET LOCAL search_path = pg_catalog, pg_temp;

DROP EVENT TRIGGER pgsec_ddl;

@ADD pgsec.remainder pgsec.member pgsec.tally pgsec.part@
ALTER TABLE pgsec.shown REPLICA IDENTITY FULL;
ALTER TABLE pgsec.remainder REPLICA IDENTITY FULL;
ALTER TABLE pgsec.source ADD rules jsonb, ADD shape bigint;
COMMENT ON COLUMN pgsec.source.columns IS 'What pgsec.column_names gave after the last DDL on it';
COMMENT ON COLUMN pgsec.source.shape IS 'What pgsec.shape gave after the last DDL on it';
COMMENT ON COLUMN pgsec.source.rules IS 'If sdc_tabulate made it: the rules for its sums, or {} if none can fail';
ALTER TABLE pgsec.release ADD recalled boolean NOT NULL DEFAULT false;
COMMENT ON COLUMN pgsec.release.recalled IS 'Whether its remainders are stored, which 0.1.0 did not do';
COMMENT ON COLUMN pgsec.source.trees IS 'The hierarchy of each dimension, or NULL, in the order of dims; then any listed relations';
DO $$
DECLARE
    part regclass;
BEGIN
    FOREACH part IN ARRAY '{pgsec.remainder, pgsec.member, pgsec.tally}'::regclass[] LOOP
        PERFORM pg_extension_config_dump(part,
            'WHERE source_id IN (SELECT s.id FROM pgsec.source s WHERE pgsec.is_lasting(s.relation))');
    END LOOP;
END
$$;

DROP FUNCTION pgsec.inspect_as_owner, pgsec.follow_column, pgsec.follow;
@ADD pgsec.raise_again pgsec.remainders pgsec.tallies pgsec.recall pgsec.as_owner pgsec.links_of pgsec.take_turns@
@ADD pgsec.recall_releases pgsec.close_catalog pgsec.shape pgsec.on_entry pgsec.restricted_subscriptions@
@ADD pgsec.require_known_triggers pgsec.follow_column pgsec.follow pgsec.touched_by pgsec.warn_of_replication@
@REPLACE pgsec.column_names pgsec.on_write pgsec.watch pgsec.on_ddl pgsec.on_drop@
@REPLACE pgsec.layout_columns pgsec.current_layout pgsec.settings pgsec.remembered pgsec.signature@
@REPLACE pgsec.store_audit pgsec.enforce pgsec.on_commit pgsec.inherit pgsec.record_release pgsec.forget_release@
@REPLACE pgsec.sweep pgsec.authorize pgsec.configure pgsec.serve sdc_status@

SELECT pgsec.close_catalog('{pgsec.remainder, pgsec.member, pgsec.tally, pgsec.part, pgsec.remainders, pgsec.tallies}');
GRANT SELECT ON pgsec.remainders, pgsec.tallies TO PUBLIC;
GRANT EXECUTE ON FUNCTION pgsec.raise_again, pgsec.recall, pgsec.as_owner, pgsec.links_of, pgsec.take_turns,
    pgsec.recall_releases, pgsec.close_catalog, pgsec.shape, pgsec.on_entry, pgsec.restricted_subscriptions,
    pgsec.require_known_triggers, pgsec.follow_column, pgsec.follow, pgsec.touched_by, pgsec.warn_of_replication
    TO PUBLIC;

UPDATE pgsec.source s SET columns = pgsec.column_names(s), shape = pgsec.shape(s);
CREATE TRIGGER on_entry BEFORE INSERT ON pgsec.source FOR EACH ROW EXECUTE FUNCTION pgsec.on_entry();
ALTER TABLE pgsec.source ENABLE ALWAYS TRIGGER on_entry;
CREATE EVENT TRIGGER pgsec_ddl ON ddl_command_end EXECUTE FUNCTION pgsec.on_ddl();
ALTER EVENT TRIGGER pgsec_ddl ENABLE ALWAYS;

SET LOCAL search_path = @extschema@, pg_temp;

@REPLACE sdc_audit sdc_audit_set sdc_summary sdc_assert sdc_graph sdc_intervals sdc_explain sdc_decompose@
@REPLACE sdc_suggest sdc_protect sdc_register sdc_guard sdc_publish sdc_tabulate@
@ADD sdc_witness sdc_link@

SELECT pgsec.recall_releases(s) FROM pgsec.source s WHERE relation IS NOT NULL;
