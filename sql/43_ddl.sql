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

-- A restore changes no source's set of tables, so here it finds nothing to do, and creates the triggers itself.
CREATE FUNCTION pgsec.follow(altered regclass[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgsec.source;
    tables regclass[];
    t record;
BEGIN
    FOR s IN SELECT * FROM pgsec.source WHERE watched && altered ORDER BY id LOOP
        tables := ARRAY(SELECT part FROM pgsec.parts(s.relation, s.trees) WHERE watchable);
        IF NOT (tables @> s.watched AND tables <@ s.watched) OR (s.guard IS NOT NULL AND EXISTS (
            SELECT FROM pgsec.parts(s.relation, '{}') JOIN pg_class c ON c.oid = part WHERE relkind = 'f'))
        THEN
            s := pgsec.take_turn(s.id);
            PERFORM pgsec.watch(s), pgsec.note_change(s.id, s.guard IS NOT NULL);
        ELSIF s.columns <> pgsec.column_names(s) THEN
            -- A column's name alone can make it a bound or a protection level.
            UPDATE pgsec.source SET columns = pgsec.column_names(s) WHERE id = s.id RETURNING * INTO s;
            PERFORM pgsec.note_change(s.id, s.guard IS NOT NULL);
        END IF;
        -- The source has been given a parent.
        LOOP
            SELECT w.* INTO t FROM pgsec.wanted_triggers(s.id, tables) w
            JOIN pg_trigger ON tgrelid = w.part AND tgname = w.name
            WHERE w.per_row AND w.enabled = 'A' AND tgenabled = 'R' LIMIT 1;
            EXIT WHEN NOT FOUND;
            EXECUTE format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', t.part, t.name);
        END LOOP;
    END LOOP;
END
$$;

-- The event does not give the old name. It is the one that the layout has and the table lacks.
CREATE FUNCTION pgsec.follow_column(renamed regclass, new_name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s record;
BEGIN
    UPDATE pgsec.source SET key_order = array_replace(key_order, old_name, new_name)
    FROM (SELECT id, min(name) FROM pgsec.source, unnest(key_order) name
          WHERE relation = renamed AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = renamed AND attname = name)
          GROUP BY id HAVING count(*) = 1) missing (source_id, old_name)
    WHERE id = source_id;
    FOR s IN
        SELECT id, min(name) AS old_name FROM pgsec.source, unnest(pgsec.layout_columns(layout)) name
        WHERE (relation = renamed OR (watched <> '{}' AND relation IN (SELECT part FROM pgsec.parts(renamed, '{}'))))
        AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = relation AND attname = name)
        GROUP BY id HAVING count(DISTINCT name) = 1
    LOOP
        UPDATE pgsec.source SET layout = (
            SELECT jsonb_object_agg(key, CASE
                WHEN key IN ('total', 'relations', 'hide_totals', 'rules') THEN value
                WHEN key = 'hierarchy' AND value ? s.old_name
                    THEN (value - s.old_name) || jsonb_build_object(new_name, value -> s.old_name)
                WHEN key = 'tables' AND jsonb_typeof(value) = 'array' THEN to_jsonb(ARRAY(
                    SELECT to_jsonb(array_replace(ARRAY(SELECT jsonb_array_elements_text(keys)), s.old_name, new_name))
                    FROM jsonb_array_elements(value) keys))
                WHEN jsonb_typeof(value) = 'array'
                    THEN to_jsonb(array_replace(ARRAY(SELECT jsonb_array_elements_text(value)), s.old_name, new_name))
                WHEN value = to_jsonb(s.old_name) THEN to_jsonb(new_name)
                ELSE value END)
            FROM jsonb_each(layout))
        WHERE id = s.id;
        UPDATE pgsec.member SET keys = array_replace(keys, s.old_name, new_name) WHERE source_id = s.id;
    END LOOP;
END
$$;

CREATE FUNCTION pgsec.on_ddl() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    altered regclass[];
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
    PERFORM pgsec.follow_column(attrelid, attname)
    FROM pg_event_trigger_ddl_commands() c JOIN pg_attribute ON attrelid = c.objid AND attnum = c.objsubid
    WHERE c.classid = 'pg_class'::regclass;
    altered := ARRAY(SELECT objid FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_class'::regclass);
    PERFORM pgsec.follow(altered || ARRAY(SELECT inhparent::regclass FROM pg_inherits WHERE inhrelid = ANY (altered))
                                 || ARRAY(SELECT part FROM unnest(altered) top, pgsec.parts(top, '{}')));
    PERFORM pgsec.find_heirs();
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
        PERFORM pgsec.follow(dropped);
        PERFORM pgsec.find_heirs();
    END IF;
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

CREATE EVENT TRIGGER pgsec_ddl ON ddl_command_end
WHEN TAG IN ('CREATE TABLE', 'CREATE TABLE AS', 'SELECT INTO', 'CREATE FOREIGN TABLE', 'IMPORT FOREIGN SCHEMA',
             'CREATE VIEW', 'CREATE MATERIALIZED VIEW', 'CREATE SCHEMA', 'CREATE TRIGGER', 'ALTER SCHEMA',
             'ALTER TABLE', 'ALTER FOREIGN TABLE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW')
EXECUTE FUNCTION pgsec.on_ddl();
CREATE EVENT TRIGGER pgsec_drop ON sql_drop EXECUTE FUNCTION pgsec.on_drop();
CREATE EVENT TRIGGER pgsec_rewrite ON table_rewrite EXECUTE FUNCTION pgsec.on_rewrite();
ALTER EVENT TRIGGER pgsec_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER pgsec_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER pgsec_rewrite ENABLE ALWAYS;

SET LOCAL search_path = @extschema@, pg_temp;
