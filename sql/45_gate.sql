-- The gate's public functions. All run with the caller's rights.

CREATE FUNCTION @extschema@.sdc_register(
    source regclass, layout jsonb DEFAULT NULL, level text DEFAULT NULL, k integer DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS @CALL pgsec.server.register.register@;
COMMENT ON FUNCTION @extschema@.sdc_register IS 'Store the layout, level and k of a source';

CREATE FUNCTION @extschema@.sdc_unregister(source regclass) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO pgsec.request (action, source, arguments)
    VALUES ('configure', source, '{"layout": null, "level": null, "k": null}')
$$;
COMMENT ON FUNCTION @extschema@.sdc_unregister IS 'Forget the settings of a source. Its releases are remembered';

CREATE FUNCTION @extschema@.sdc_link(target text, VARIADIC sources regclass[]) RETURNS regclass
LANGUAGE plpgsql AS @CALL pgsec.server.link.link@;
COMMENT ON FUNCTION @extschema@.sdc_link IS
    'Create and register a view in which sources of one population are audited and protected together';

CREATE FUNCTION @extschema@.sdc_guard(source regclass, mode text DEFAULT 'reject') RETURNS void
LANGUAGE plpgsql AS @CALL pgsec.server.register.guard@;
COMMENT ON FUNCTION @extschema@.sdc_guard IS
    'Audit a table whenever a change to it commits, and reject or warn of one that leaves it unsafe';

CREATE FUNCTION @extschema@.sdc_unguard(source regclass) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO pgsec.request (action, source, arguments) VALUES ('configure', source, '{"guard": null}')
$$;
COMMENT ON FUNCTION @extschema@.sdc_unguard IS 'Remove the guard of a table, which stays registered';

CREATE FUNCTION @extschema@.sdc_refresh(source regclass DEFAULT NULL) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO pgsec.request (action, source)
    SELECT 'refresh', source WHERE source IS NOT NULL
    UNION ALL
    (SELECT 'refresh', relation FROM pgsec.settings
     WHERE source IS NULL AND layout IS NOT NULL AND readable AND (pgsec.is_lasting(relation) OR relation IN (
         SELECT oid FROM pg_class WHERE relnamespace = pg_my_temp_schema()))
     ORDER BY id)
$$;
COMMENT ON FUNCTION @extschema@.sdc_refresh IS
    'Audit a registered source, or all that the caller may read, for sdc_status and sdc_findings';

CREATE FUNCTION @extschema@.sdc_publish(source regclass, target text) RETURNS regclass
LANGUAGE plpgsql AS @CALL pgsec.server.publish.publish@;
COMMENT ON FUNCTION @extschema@.sdc_publish IS
    'Audit a source and write it, with its totals and without its hidden values, to a plain table';

CREATE FUNCTION @extschema@.sdc_forget_release(source regclass, release bigint) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO pgsec.request (action, source, arguments)
    VALUES ('forget_release', source, jsonb_build_object('release', release))
$$;
COMMENT ON FUNCTION @extschema@.sdc_forget_release IS
    'Forget a release that no reader has seen, so that its cells can be hidden again';
