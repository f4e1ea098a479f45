-- Event triggers that keep the catalog and the triggers in step with the tables.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE FUNCTION pgsec.sweep(dropped regclass[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgsec.source;
    gone regclass;
BEGIN
    FOREACH gone IN ARRAY dropped LOOP
        UPDATE pgsec.source SET trees = array_replace(trees, gone, NULL) WHERE gone = ANY (trees);
    END LOOP;
    DELETE FROM pgsec.target WHERE relation = ANY (dropped);
    UPDATE pgsec.release SET target = NULL WHERE target = ANY (dropped);
    FOR s IN
        UPDATE pgsec.source
        SET relation = NULL, layout = NULL, level = NULL, k = NULL, guard = NULL, trees = '{}', rules = NULL
        WHERE relation = ANY (dropped) OR (relation IS NULL AND id NOT IN (SELECT source_id FROM pgsec.target))
        RETURNING *
    LOOP
        PERFORM pgsec.watch(s), pgsec.forget_audit(s.id);
        DELETE FROM pgsec.member WHERE source_id = s.id;
        DELETE FROM pgsec.tally WHERE source_id = s.id;
        IF s.id NOT IN (SELECT source_id FROM pgsec.target) THEN
            DELETE FROM pgsec.remainder WHERE source_id = s.id;
            DELETE FROM pgsec.shown WHERE source_id = s.id;
            DELETE FROM pgsec.release WHERE source_id = s.id;
            DELETE FROM pgsec.source WHERE id = s.id;
        END IF;
    END LOOP;
END
$$;

CREATE FUNCTION pgsec.follow_column(s pgsec.source, old_name text, new_name text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    UPDATE pgsec.member SET keys = array_replace(keys, old_name, new_name) WHERE source_id = s.id;
    UPDATE pgsec.source SET key_order = array_replace(key_order, old_name, new_name), layout = (
        SELECT jsonb_object_agg(key, CASE
            WHEN key IN ('total', 'relations', 'hide_totals', 'rules') THEN value
            WHEN key = 'hierarchy' AND value ? old_name
                THEN (value - old_name) || jsonb_build_object(new_name, value -> old_name)
            WHEN key = 'tables' AND jsonb_typeof(value) = 'array' THEN to_jsonb(ARRAY(
                SELECT to_jsonb(array_replace(ARRAY(SELECT jsonb_array_elements_text(keys)), old_name, new_name))
                FROM jsonb_array_elements(value) keys))
            WHEN jsonb_typeof(value) = 'array'
                THEN to_jsonb(array_replace(ARRAY(SELECT jsonb_array_elements_text(value)), old_name, new_name))
            WHEN value = to_jsonb(old_name) THEN to_jsonb(new_name)
            ELSE value END)
        FROM jsonb_each(layout))
    WHERE id = s.id;
$$;

-- No command is singled out: whatever has changed a source's shape brings an audit. A restore changes none.
CREATE FUNCTION pgsec.follow(touched regclass[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgsec.source;
BEGIN
    IF pgsec.keeps_snapshot() THEN
        PERFORM pgsec.require_known_triggers(touched);
    END IF;
    FOR s IN SELECT * FROM pgsec.source WHERE (relation || trees || watched) && touched ORDER BY id LOOP
        CONTINUE WHEN s.shape = pgsec.shape(s) OR NOT EXISTS (SELECT FROM pg_class WHERE oid = s.relation);
        s := pgsec.take_turn(s.id);
        PERFORM pgsec.follow_column(s, old_name, new_name)
        FROM unnest(s.columns, pgsec.column_names(s)) names (old_name, new_name) WHERE old_name <> new_name;
        PERFORM pgsec.watch(s);
        PERFORM pgsec.note_change(s.id, s.guard IS NOT NULL) WHERE s.layout IS NOT NULL;
    END LOOP;
END
$$;

-- The relations that an object belongs to, and those that are built on it or on its types.
CREATE FUNCTION pgsec.touched_by(class oid, object oid) RETURNS SETOF regclass
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    WITH RECURSIVE reached (classid, objid) AS (
        VALUES (class, object)
        UNION
        SELECT refclassid, refobjid FROM pg_depend
        WHERE classid = class AND objid = object AND refclassid IN ('pg_class'::regclass, 'pg_type'::regclass)
        UNION
        SELECT next.* FROM reached r, LATERAL (
            SELECT classid, objid FROM pg_depend WHERE refclassid = r.classid AND refobjid = r.objid
            UNION ALL
            SELECT refclassid, refobjid FROM pg_depend WHERE classid = r.classid AND objid = r.objid AND deptype = 'i'
        ) next
    )
    SELECT objid::regclass FROM reached WHERE classid = 'pg_class'::regclass;
END
$$;

CREATE FUNCTION pgsec.warn_of_replication(s pgsec.source) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    culprit name;
BEGIN
    FOR culprit IN
        SELECT pubname FROM pg_publication p WHERE puballtables
        OR p.oid IN (SELECT pnpubid FROM pg_publication_namespace WHERE pnnspid = 'pgsec'::regnamespace)
        OR p.oid IN (SELECT prpubid FROM pg_publication_rel JOIN pg_class c ON c.oid = prrelid
                     WHERE relnamespace = 'pgsec'::regnamespace)
    LOOP
        RAISE WARNING 'publication "%" sends pgsec''s catalog, which holds hidden values', culprit USING
            HINT = 'Unless its subscribers may see those, publish only the tables that sdc_publish writes.';
    END LOOP;
    FOR culprit IN
        SELECT subname FROM pg_subscription
        WHERE s.guard IS NOT NULL AND oid IN (SELECT pgsec.restricted_subscriptions(s.watched))
    LOOP
        RAISE WARNING 'the guard of % cannot audit what subscription "%" applies', s.relation, culprit USING
            HINT = format('Run: ALTER SUBSCRIPTION %I SET (run_as_owner = true)', culprit);
    END LOOP;
END
$$;

CREATE FUNCTION pgsec.on_ddl() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    t record;
BEGIN
    -- The right to add triggers to a table would otherwise be enough to replace its guard.
    FOR t IN
        SELECT tgname, part FROM pg_event_trigger_ddl_commands() c
        JOIN pg_trigger g ON g.tableoid = c.classid AND g.oid = c.objid CROSS JOIN pgsec.parts(tgrelid, '{}')
        JOIN pgsec.source s ON part = ANY (s.watched) AND tgname IN ('pgsec_' || s.id, 'pgsec_' || s.id || '_row')
        WHERE tgfoid <> 'pgsec.on_write'::regproc
    LOOP
        RAISE 'trigger % on % belongs to pgsec', t.tgname, t.part USING
            ERRCODE = '42939', HINT = 'Give your trigger another name.';
    END LOOP;
    PERFORM pgsec.follow(ARRAY(SELECT DISTINCT pgsec.touched_by(classid, objid) FROM pg_event_trigger_ddl_commands()));
    PERFORM pgsec.find_heirs();
    IF TG_TAG LIKE '% PUBLICATION' THEN
        PERFORM pgsec.warn_of_replication(NULL);
    ELSIF TG_TAG LIKE '% SUBSCRIPTION' THEN
        PERFORM pgsec.warn_of_replication(s) FROM pgsec.source s
        WHERE guard IS NOT NULL AND EXISTS (SELECT FROM pgsec.restricted_subscriptions(watched));
    END IF;
END
$$;

CREATE FUNCTION pgsec.on_drop() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    dropped regclass[] := ARRAY(
        SELECT objid FROM pg_event_trigger_dropped_objects()
        WHERE objsubid = 0 AND object_type IN ('table', 'view', 'materialized view', 'foreign table'));
    used record;
BEGIN
    IF EXISTS (SELECT FROM pgsec.source WHERE (relation || trees || watched) && dropped)
        OR EXISTS (SELECT FROM pgsec.target WHERE relation = ANY (dropped))
    THEN
        PERFORM pgsec.sweep(dropped);
    END IF;
    -- Without its reasons, every hidden cell is sensitive.
    UPDATE pgsec.source SET layout = layout - 'reason' FROM pg_event_trigger_dropped_objects()
    WHERE classid = 'pg_class'::regclass AND objid = relation AND address_names[3] = layout ->> 'reason';
    FOR used IN
        SELECT relation, address_names[3] AS name
        FROM pg_event_trigger_dropped_objects() JOIN pgsec.source ON relation = objid
        WHERE classid = 'pg_class'::regclass AND objsubid > 0
        AND address_names[3] = ANY (pgsec.layout_columns(layout))
        AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = objid AND attname = address_names[3])
    LOOP
        RAISE 'column "%" is part of the registered layout of %', used.name, used.relation USING
            ERRCODE = '2BP01', HINT = 'First register a layout without it, or call sdc_unregister.';
    END LOOP;
    -- A dropped attribute of a type, or a dropped cast, no longer says what it belonged to.
    PERFORM pgsec.follow(dropped || ARRAY(
        SELECT pgsec.touched_by(classid, objid) FROM pg_event_trigger_dropped_objects() WHERE objsubid > 0
        UNION SELECT relation FROM pgsec.source, pg_event_trigger_dropped_objects() WHERE object_type = 'cast'));
    DELETE FROM pgsec.part WHERE relation = ANY (dropped);
END
$$;

-- ALTER COLUMN ... USING changes values without firing a trigger.
CREATE FUNCTION pgsec.on_rewrite() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- The rows have not been rewritten yet.
    IF EXISTS (SELECT FROM pgsec.source WHERE pg_event_trigger_table_rewrite_oid() = ANY (watched)) THEN
        SET CONSTRAINTS pgsec.guard DEFERRED;
        PERFORM pgsec.note_change(id, guard IS NOT NULL)
        FROM pgsec.source WHERE pg_event_trigger_table_rewrite_oid() = ANY (watched);
    END IF;
END
$$;

CREATE EVENT TRIGGER pgsec_ddl ON ddl_command_end EXECUTE FUNCTION pgsec.on_ddl();
CREATE EVENT TRIGGER pgsec_drop ON sql_drop EXECUTE FUNCTION pgsec.on_drop();
CREATE EVENT TRIGGER pgsec_rewrite ON table_rewrite EXECUTE FUNCTION pgsec.on_rewrite();
ALTER EVENT TRIGGER pgsec_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER pgsec_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER pgsec_rewrite ENABLE ALWAYS;

SET LOCAL search_path = @extschema@, pg_temp;
