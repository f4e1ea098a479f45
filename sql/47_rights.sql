-- Who may do what to the catalog and the views.
SET LOCAL search_path = pg_catalog, pg_temp;

-- Members of pg_write_all_data have the right to write every table, these included.
CREATE FUNCTION pgsec.refuse_writer() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT pgsec.owns(TG_RELID) THEN
        RAISE 'permission denied for table %', TG_RELID::regclass USING
            ERRCODE = '42501', HINT = 'Change the catalog through the sdc_ functions.';
    END IF;
    RETURN NULL;
END
$$;

-- A publication FOR ALL TABLES would refuse every change to a table with no key.
ALTER TABLE pgsec.shown REPLICA IDENTITY FULL;
ALTER TABLE pgsec.remainder REPLICA IDENTITY FULL;

CREATE FUNCTION pgsec.close_catalog(tables regclass[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    t record;
BEGIN
    FOR t IN SELECT oid::regclass AS name FROM pg_class
             WHERE oid = ANY (tables) AND relkind = 'r' AND relname <> 'request'
    LOOP
        EXECUTE format('CREATE TRIGGER refuse_writer BEFORE INSERT OR UPDATE OR DELETE ON %s '
                       'EXECUTE FUNCTION pgsec.refuse_writer()', t.name);
        EXECUTE format('ALTER TABLE %s ENABLE ALWAYS TRIGGER refuse_writer', t.name);
    END LOOP;
    -- ALTER DEFAULT PRIVILEGES may have given rights on the findings to roles that must not have them.
    FOR t IN SELECT DISTINCT oid::regclass AS name, grantee FROM pg_class, aclexplode(relacl)
             WHERE oid = ANY (tables) AND grantee <> relowner
    LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s', t.name, coalesce(nullif(t.grantee, 0)::regrole::text, 'PUBLIC'));
    END LOOP;
END
$$;
COMMENT ON FUNCTION pgsec.close_catalog IS 'Keep other roles out of new tables and views of the catalog';

SELECT pgsec.close_catalog(array_agg(oid::regclass)) FROM pg_class WHERE relnamespace = 'pgsec'::regnamespace;

-- Roles belong to the cluster, so this one is shared by its databases and outlives the extension.
DO $$
BEGIN
    CREATE ROLE sdc_dashboard NOLOGIN;
EXCEPTION WHEN duplicate_object OR unique_violation THEN
    NULL;
END
$$;

GRANT SELECT ON pgsec.settings, pgsec.remembered, pgsec.remainders, pgsec.tallies TO PUBLIC;
GRANT SELECT ON @extschema@.sdc_status, @extschema@.sdc_findings, @extschema@.sdc_releases TO PUBLIC;
GRANT INSERT ON pgsec.request TO PUBLIC;

-- The helpers have their caller's rights, so anyone may call them. These few have the extension's.
GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA pgsec TO PUBLIC;
REVOKE EXECUTE ON FUNCTION
    pgsec.on_write, pgsec.on_commit, pgsec.on_ddl, pgsec.on_drop, pgsec.on_rewrite, pgsec.serve FROM PUBLIC;
DO $$
DECLARE
    t record;
BEGIN
    FOR t IN SELECT oid::regprocedure AS name, grantee::regrole FROM pg_proc, aclexplode(proacl)
             WHERE pronamespace = 'pgsec'::regnamespace AND prosecdef AND grantee <> proowner
    LOOP
        EXECUTE format('REVOKE ALL ON FUNCTION %s FROM %s', t.name, t.grantee);
    END LOOP;
END
$$;

SELECT pgsec.warn_of_replication(NULL);

SET LOCAL search_path = @extschema@, pg_temp;
