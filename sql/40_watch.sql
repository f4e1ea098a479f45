-- The triggers on a registered source's tables. They only note that a transaction wrote.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE FUNCTION pgsec.parts(relation regclass, trees regclass[])
RETURNS TABLE (part regclass, watchable boolean)
LANGUAGE sql STABLE ROWS 5 SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE family (member, top) AS (
        SELECT top, top FROM unnest(relation || trees) top
        UNION
        SELECT inhrelid::regclass, top FROM family JOIN pg_inherits ON inhparent = member
    )
    SELECT member, bool_or(s.relkind IN ('r', 'p') AND m.relkind IN ('r', 'p')
                           AND (m.relpersistence = 't') = (s.relpersistence = 't')
                           AND pg_has_role(s.relowner, t.relowner, 'USAGE'))
    FROM family JOIN pg_class m ON m.oid = member JOIN pg_class t ON t.oid = top, pg_class s
    WHERE s.oid = relation GROUP BY member
$$;
COMMENT ON FUNCTION pgsec.parts IS 'A source and its hierarchies, with their partitions and children';

-- Statement triggers miss the rows that logical replication applies, and those written through a parent.
-- Row triggers are slow, so they fire only in those cases.
CREATE FUNCTION pgsec.wanted_triggers(id integer, watched regclass[])
RETURNS TABLE (part regclass, name name, per_row boolean, enabled "char")
LANGUAGE sql STABLE ROWS 10 SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE fed_from_outside (member) AS (
        SELECT inhrelid FROM pg_inherits WHERE inhrelid = ANY (watched) AND inhparent <> ALL (watched)
        UNION
        SELECT inhrelid FROM fed_from_outside JOIN pg_inherits ON inhparent = member
    )
    SELECT oid, 'pgsec_' || id, false, 'A'::"char" FROM pg_class WHERE oid = ANY (watched)
    UNION ALL
    SELECT oid, 'pgsec_' || id || '_row', true,
           CASE WHEN oid IN (TABLE fed_from_outside) THEN 'A' ELSE 'R' END::"char"
    FROM pg_class WHERE oid = ANY (watched) AND relkind = 'r'
$$;

CREATE FUNCTION pgsec.is_intact(id integer, relation regclass, trees regclass[], watched regclass[])
RETURNS boolean LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT NOT EXISTS (SELECT FROM pgsec.parts(relation, trees) WHERE watchable AND part <> ALL (watched))
       AND NOT EXISTS (
           SELECT FROM pgsec.wanted_triggers(id, watched) w
           WHERE NOT EXISTS (SELECT FROM pg_trigger
                             WHERE tgrelid = w.part AND tgname = w.name AND tgenabled IN (w.enabled, 'A')))
$$;
COMMENT ON FUNCTION pgsec.is_intact IS 'Whether no trigger of a source is missing or disabled';

CREATE FUNCTION pgsec.signature(id integer, relation regclass, layout jsonb, trees regclass[], watched regclass[])
RETURNS bigint LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT hashtextextended(string_agg(version, ' ' ORDER BY version), 0)
    FROM (SELECT concat_ws(':', oid, xmin) FROM pg_trigger
          WHERE tgrelid = ANY (watched) AND tgname IN ('pgsec_' || id, 'pgsec_' || id || '_row')
          UNION ALL
          SELECT concat_ws(':', attrelid, attnum, xmin) FROM pg_attribute
          WHERE attrelid = ANY (watched) AND attnum > 0) versions (version)
    WHERE pgsec.is_intact(id, relation, trees, watched)
      AND (SELECT bool_and(watchable) FROM pgsec.parts(relation, trees))
      AND (SELECT count(*) + num_nonnulls(layout ->> 'relations') FROM jsonb_path_query(layout, '$.hierarchy.*'))
          = num_nonnulls(VARIADIC trees)
$$;
COMMENT ON FUNCTION pgsec.signature IS
    'A number that changes when a source''s columns or triggers do. NULL if a write could go unseen';

CREATE FUNCTION pgsec.column_names(s pgsec.source) RETURNS name[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT CASE WHEN NOT attisdropped THEN attname END FROM pg_attribute
                 WHERE attrelid = s.relation AND attnum > 0 ORDER BY attnum)
$$;
COMMENT ON FUNCTION pgsec.column_names IS 'Those of a source by their numbers, with NULL for a dropped one';

CREATE FUNCTION pgsec.shape(s pgsec.source) RETURNS bigint
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE family AS (
        SELECT * FROM pgsec.parts(s.relation, s.trees)
    ), types (oid, members) AS (
        SELECT reltype, oid FROM pg_class WHERE oid IN (SELECT part FROM family)
        UNION
        SELECT t.oid, t.typrelid FROM types JOIN pg_type whole USING (oid), LATERAL (
            VALUES (whole.typbasetype), (whole.typelem)
            UNION ALL SELECT rngsubtype FROM pg_range WHERE whole.oid IN (rngtypid, rngmultitypid)
            UNION ALL SELECT atttypid FROM pg_attribute WHERE attrelid = members AND attnum > 0
        ) within (oid) JOIN pg_type t ON t.oid = within.oid
    ), facts (fact) AS (
        SELECT ROW(part::oid, watchable,
                   ARRAY(SELECT inhparent FROM pg_inherits WHERE inhrelid = part ORDER BY 1),
                   ARRAY(SELECT ev_action::text FROM pg_rewrite WHERE ev_class = part AND ev_type = '1'))::text
        FROM family
        UNION ALL
        SELECT ROW(attrelid, attnum, attname, atttypid, atttypmod,
                   (SELECT collname FROM pg_collation WHERE oid = attcollation),
                   (SELECT adbin::text FROM pg_attrdef
                    WHERE adrelid = attrelid AND adnum = attnum AND attgenerated <> ''))::text
        FROM types JOIN pg_attribute ON attrelid = members AND attnum > 0 AND NOT attisdropped
        UNION ALL
        SELECT ROW(e.oid, enumlabel)::text FROM types JOIN pg_enum e ON enumtypid = types.oid
        UNION ALL
        SELECT ROW(castsource, casttarget, prosrc, prosqlbody)::text
        FROM types JOIN pg_cast c ON castsource = types.oid AND c.oid >= 16384
        LEFT JOIN pg_proc p ON p.oid = castfunc
    )
    SELECT hashtextextended(string_agg(fact, ' ' ORDER BY fact COLLATE "C"), 0) FROM facts
$$;
COMMENT ON FUNCTION pgsec.shape IS
    'A hash of all that decides how a source''s rows read: its tables, their columns, and the types of those';

-- A restore gives tables and columns new numbers.
CREATE FUNCTION pgsec.on_entry() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.columns := pgsec.column_names(NEW);
    NEW.shape := pgsec.shape(NEW);
    RETURN NEW;
END
$$;

CREATE TRIGGER on_entry BEFORE INSERT ON pgsec.source FOR EACH ROW EXECUTE FUNCTION pgsec.on_entry();
ALTER TABLE pgsec.source ENABLE ALWAYS TRIGGER on_entry;

-- From PostgreSQL 16 these write as the table's owner, in a mode in which no trigger may wait for the commit.
CREATE FUNCTION pgsec.restricted_subscriptions(tables regclass[]) RETURNS SETOF oid
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF current_setting('server_version_num')::integer >= 160000 THEN
        RETURN QUERY
        SELECT s.oid FROM pg_subscription s JOIN pg_subscription_rel ON srsubid = s.oid
        JOIN pg_class c ON c.oid = srrelid
        WHERE NOT subrunasowner AND NOT pg_has_role(relowner, subowner, 'SET')
        AND EXISTS (SELECT FROM pgsec.parts(srrelid, '{}') WHERE part = ANY (tables));
    END IF;
END
$$;

CREATE FUNCTION pgsec.keeps_snapshot() RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT current_setting('transaction_isolation') IN ('repeatable read', 'serializable')
$$;

-- Writers take no common lock here, so they do not wait for each other until they commit.
CREATE FUNCTION pgsec.note_change(id integer, guarded boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO pgsec.change VALUES (id, pg_current_xact_id(), guarded) ON CONFLICT DO NOTHING;
    IF FOUND AND NOT guarded AND NOT pgsec.keeps_snapshot() THEN
        DELETE FROM pgsec.change WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM pgsec.change WHERE source_id = id AND xact <> pg_current_xact_id()
            FOR UPDATE SKIP LOCKED));
    END IF;
END
$$;

-- The arguments are the source's id, and 'guard' or 'watch'. They say so themselves because a writer
-- always fires the latest triggers, while its snapshot of the catalog may be older.
CREATE FUNCTION pgsec.on_write() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted integer := TG_ARGV[0];
    guarded boolean := TG_ARGV[1] = 'guard';
BEGIN
    IF guarded AND current_setting('session_replication_role') = 'replica' THEN
        guarded := NOT EXISTS (
            SELECT FROM pg_stat_get_subscription(NULL) WHERE pid = pg_backend_pid()
            AND subid IN (SELECT pgsec.restricted_subscriptions(ARRAY[TG_RELID]::regclass[])));
    END IF;
    IF TG_LEVEL = 'ROW' THEN
        PERFORM FROM pgsec.change WHERE source_id = wanted AND xact = pg_current_xact_id() AND due = guarded;
        IF FOUND THEN
            RETURN NULL;
        ELSIF guarded THEN
            -- Or else SET CONSTRAINTS ALL IMMEDIATE would bring an audit for each row.
            SET CONSTRAINTS pgsec.guard DEFERRED;
        END IF;
    END IF;
    IF guarded THEN
        PERFORM FROM pgsec.source WHERE id = wanted AND guard IS NOT NULL AND TG_RELID = ANY (watched);
        IF NOT FOUND THEN
            RAISE '% has a guard whose settings this transaction cannot see', TG_RELID::regclass USING
                ERRCODE = CASE WHEN pgsec.keeps_snapshot() THEN '40001' ELSE '55000' END,
                HINT = 'Try again. If the table was restored without pgsec''s catalog, call sdc_guard.';
        END IF;
    END IF;
    PERFORM pgsec.note_change(wanted, guarded);
    RETURN NULL;
END
$$;

-- A transaction that keeps its snapshot would audit old rows, if a writer got in before the triggers did.
CREATE FUNCTION pgsec.require_fresh_snapshot(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    later bigint := pg_snapshot_xmax(pg_current_snapshot())::text;
    stale boolean;
BEGIN
    IF NOT pgsec.keeps_snapshot() THEN
        RETURN;
    END IF;
    stale := EXISTS (SELECT FROM pg_snapshot_xip(pg_current_snapshot()) x WHERE pg_xact_status(x) = 'committed');
    BEGIN
        WHILE NOT stale LOOP
            stale := pg_xact_status(later::text::xid8) = 'committed';
            later := later + 1;
        END LOOP;
    EXCEPTION WHEN invalid_parameter_value THEN
        RETURN;  -- That transaction has not begun.
    END;
    RAISE '% may have changed since this transaction began', relation USING
        ERRCODE = '40001', HINT = 'Try again, or use the isolation level READ COMMITTED.';
END
$$;

-- Nor would it see that a table has been guarded meanwhile. A unique index does, and raises 40001.
CREATE FUNCTION pgsec.require_known_triggers(tables regclass[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO pgsec.part SELECT unnest(tables) ORDER BY 1 ON CONFLICT DO NOTHING;
    RAISE SQLSTATE 'SD000';
EXCEPTION WHEN SQLSTATE 'SD000' THEN
    NULL;
END
$$;

CREATE FUNCTION pgsec.watch(s pgsec.source) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tables regclass[] := ARRAY(
        SELECT part FROM pgsec.parts(s.relation, s.trees) WHERE watchable AND s.layout IS NOT NULL);
    purpose text := CASE WHEN s.guard IS NULL THEN 'watch' ELSE 'guard' END;
    unseen regclass := (SELECT min(part) FROM pgsec.parts(s.relation, '{}') JOIN pg_class c ON c.oid = part
                        WHERE relkind NOT IN ('r', 'p'));
    created boolean := false;
    t record;
BEGIN
    IF s.guard IS NOT NULL AND unseen IS NOT NULL THEN
        RAISE '% cannot be guarded, because no trigger sees the changes to %', s.relation, unseen USING
            ERRCODE = '42809',
            HINT = 'Only local tables can be guarded. Release any other source through sdc_publish.';
    END IF;
    -- This comes first, so that the event trigger finds nothing to do when the commands below fire it.
    UPDATE pgsec.source SET watched = tables, columns = pgsec.column_names(s), shape = pgsec.shape(s) WHERE id = s.id;
    -- The triggers that are no longer wanted, and any that were restored without their source.
    FOR t IN
        SELECT tgname, tgrelid::regclass FROM pg_trigger
        WHERE tgrelid = ANY (s.watched || tables) AND tgfoid = 'pgsec.on_write'::regproc AND NOT EXISTS (
            SELECT FROM pgsec.source o
            WHERE tgrelid = ANY (o.watched) AND tgname IN ('pgsec_' || o.id, 'pgsec_' || o.id || '_row'))
    LOOP
        EXECUTE format('DROP TRIGGER %I ON %s', t.tgname, t.tgrelid);
    END LOOP;
    FOR t IN
        SELECT w.* FROM pgsec.wanted_triggers(s.id, tables) w
        WHERE NOT EXISTS (SELECT FROM pg_trigger
                          WHERE tgrelid = w.part AND tgname = w.name AND tgenabled = w.enabled
                          AND position(convert_to(purpose, 'UTF8') IN tgargs) > 0)
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER %I AFTER INSERT OR UPDATE OR DELETE %s EXECUTE FUNCTION pgsec.on_write(%s, %L)',
            t.name, format(CASE WHEN t.per_row THEN 'ON %s FOR EACH ROW' ELSE 'OR TRUNCATE ON %s' END, t.part),
            s.id, purpose);
        EXECUTE format('ALTER TABLE ONLY %s ENABLE %s TRIGGER %I',
                       t.part, CASE t.enabled WHEN 'A' THEN 'ALWAYS' ELSE 'REPLICA' END, t.name);
        -- DROP EXTENSION takes a mere watch with it, but stops at a guard.
        EXECUTE format('ALTER TRIGGER %I ON %s %s DEPENDS ON EXTENSION pgsec',
                       t.name, t.part, CASE purpose WHEN 'guard' THEN 'NO' END);
        INSERT INTO pgsec.part VALUES (t.part) ON CONFLICT (relation) DO UPDATE SET relation = t.part;
        created := true;
    END LOOP;
    IF created AND s.guard IS NOT NULL THEN
        PERFORM pgsec.require_fresh_snapshot(s.relation);
    END IF;
END
$$;
COMMENT ON FUNCTION pgsec.watch IS 'Make the triggers of a source match its settings';

SET LOCAL search_path = @extschema@, pg_temp;
