-- Audits that are stored: the one that guards a commit, and the one that sdc_refresh asks for.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE FUNCTION pgsec.inspect(source regclass) RETURNS json
LANGUAGE plpython3u STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
@LOAD@
from pgsec.server.host import run
from pgsec.server.inspect import inspect
return run(inspect, source)
$$;
COMMENT ON FUNCTION pgsec.inspect IS 'The counts and findings of an audit with the caller''s rights';

CREATE FUNCTION pgsec.recall(source regclass) RETURNS json
LANGUAGE plpython3u STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
@LOAD@
from pgsec.server.host import run
from pgsec.server.inspect import recall
return run(recall, source)
$$;
COMMENT ON FUNCTION pgsec.recall IS 'The remainders of its releases of 0.1.0, read with the caller''s rights';

-- Reading a source can run its owner's code, which must get no more rights than the owner has. Only
-- SECURITY DEFINER can lower them, so a function of the owner's is made for the occasion. It is never
-- committed, so nobody can alter it, and rolling it back also undoes whatever that code did.
CREATE FUNCTION pgsec.as_owner(job regproc, source regclass) RETURNS json
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    helper text := format('pgsec.as_owner_%s()', pg_backend_pid());
    owner regrole;
    report json;
    hint text;
BEGIN
    BEGIN
        -- The lock fails if the snapshot shows an earlier owner.
        SELECT relowner INTO STRICT owner FROM pg_class WHERE oid = source FOR SHARE;
        -- The caller chose the session's settings. None may sway the audit or show its plans.
        SET LOCAL client_min_messages = error;
        SET LOCAL array_nulls = on;
        SET LOCAL transform_null_equals = off;
        SET LOCAL standard_conforming_strings = on;
        SET LOCAL gin_fuzzy_search_limit = 0;
        EXECUTE format('CREATE FUNCTION %s RETURNS json LANGUAGE sql STABLE SECURITY DEFINER AS %L',
                       helper, format('SELECT %s(%s::pg_catalog.regclass)', job, source::oid));
        EXECUTE format('ALTER FUNCTION %s OWNER TO %s', helper, owner);
        SET LOCAL transaction_read_only = on;
        EXECUTE 'SELECT ' || helper INTO report;
        RAISE SQLSTATE 'SD000';
    EXCEPTION
        WHEN transaction_rollback THEN
            RAISE;
        WHEN OTHERS THEN
            GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
            -- PostgreSQL's own messages about data, and those of the owner's code, may quote a value.
            IF left(SQLSTATE, 2) IN ('0A', '42', '53', '54', '55', '58') THEN
                RETURN json_build_object('sqlstate', SQLSTATE, 'hint', hint,
                                         'message', regexp_replace(SQLERRM, '^plpy[.]Error: ', ''));
            ELSIF report IS NULL THEN
                RETURN json_build_object('sqlstate', SQLSTATE, 'message', format('%s could not be read', source));
            END IF;
    END;
    RETURN report;
END
$$;

-- Writers of one source go through here one at a time. An update, unlike a lock, also fails those
-- whose snapshot does not show what the one before them committed.
CREATE FUNCTION pgsec.take_turn(wanted integer) RETURNS pgsec.source
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    UPDATE pgsec.source SET guard = guard WHERE id = wanted RETURNING *
$$;

CREATE FUNCTION pgsec.links_of(ids integer[]) RETURNS SETOF integer
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT DISTINCT m.source_id FROM pgsec.member m JOIN pgsec.source s USING (relation) WHERE s.id = ANY (ids) ORDER BY 1
$$;

-- So do the writers of all members of a link.
CREATE FUNCTION pgsec.take_turns(ids integer[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgsec.take_turn(id) FROM (SELECT unnest(ids) ORDER BY 1) sources (id);
    PERFORM pgsec.take_turn(id) FROM pgsec.links_of(ids) id;
END
$$;

CREATE FUNCTION pgsec.forget_audit(id integer) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM pgsec.finding WHERE source_id = id;
    DELETE FROM pgsec.audit WHERE source_id = id;
    DELETE FROM pgsec.change WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM pgsec.change WHERE source_id = id AND NOT due FOR UPDATE SKIP LOCKED));
$$;

-- The caller has taken the source's turn. Returns the error that stands for the audit, if it did not pass.
CREATE FUNCTION pgsec.store_audit(s pgsec.source) RETURNS json
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    signature bigint := pgsec.signature(s.id, s.relation, s.layout, s.trees, s.watched);
    started timestamptz := clock_timestamp();
    report json;
    r record;
    warning text;
BEGIN
    -- Changes are forgotten before the audit, so that one which commits meanwhile stays on record.
    PERFORM pgsec.forget_audit(s.id);
    report := pgsec.as_owner('pgsec.inspect', s.relation);
    SELECT * INTO r FROM json_to_record(report) AS fields (
        cells bigint, suppressed_cells bigint, findings json, sqlstate text, message text, detail text, hint text);
    FOR warning IN SELECT json_array_elements_text(report -> 'warnings') LOOP
        RAISE WARNING '%', warning;
    END LOOP;
    INSERT INTO pgsec.audit VALUES (s.id, started, signature, r.cells, r.suppressed_cells,
                                    json_array_length(r.findings), CASE WHEN r.findings IS NULL THEN r.message END);
    INSERT INTO pgsec.finding
    SELECT s.id, ordinality, finding, row_key, col_key, cell::jsonb, members, value, detail
    FROM ROWS FROM (json_to_recordset(r.findings) AS (
        finding text, row_key text, col_key text, cell text, members text[], value numeric, detail text
    )) WITH ORDINALITY;
    RETURN CASE WHEN r.sqlstate IS NOT NULL THEN json_build_object(
        'sqlstate', r.sqlstate, 'message', r.message, 'detail', r.detail, 'hint', r.hint) END;
END
$$;

CREATE FUNCTION pgsec.complain(source regclass, failure json, fatal boolean) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    detail text := coalesce(failure ->> 'detail', format('This came from the audit of %s.', source));
    hint text := coalesce(nullif(failure ->> 'hint', ''), 'Its owner can see more by calling sdc_audit.');
BEGIN
    IF fatal THEN
        RAISE '%', failure ->> 'message' USING ERRCODE = failure ->> 'sqlstate', DETAIL = detail, HINT = hint;
    END IF;
    RAISE WARNING '%', failure ->> 'message' USING ERRCODE = failure ->> 'sqlstate', DETAIL = detail, HINT = hint;
END
$$;

CREATE FUNCTION pgsec.enforce(id integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgsec.source := pgsec.take_turn(id);
BEGIN
    DELETE FROM pgsec.change WHERE source_id = id AND xact = pg_current_xact_id() AND due;
    IF s.guard IS NOT NULL THEN
        PERFORM pgsec.complain(s.relation, pgsec.store_audit(s), s.guard = 'reject');
        PERFORM pgsec.complain(link.relation, pgsec.store_audit(link), s.guard = 'reject')
        FROM pgsec.links_of(ARRAY[s.id]) link_id, pgsec.take_turn(link_id) link;
    ELSIF s.layout IS NOT NULL THEN
        PERFORM pgsec.note_change(id, false);
    END IF;
END
$$;

CREATE FUNCTION pgsec.on_commit() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    id integer;
BEGIN
    -- All at once and in one order, so that writers of several sources do not deadlock. Links come last.
    PERFORM pgsec.take_turns(ARRAY(SELECT source_id FROM pgsec.change WHERE xact = NEW.xact AND due));
    FOR id IN SELECT source_id FROM pgsec.change WHERE xact = NEW.xact AND due ORDER BY 1 LOOP
        PERFORM pgsec.enforce(id);
    END LOOP;
    RETURN NULL;
END
$$;

-- A write adds a row only if none is due, and the audit removes it. So there is one audit for a
-- transaction, and another if it writes again after SET CONSTRAINTS has fired the first.
CREATE CONSTRAINT TRIGGER guard AFTER INSERT ON pgsec.change DEFERRABLE INITIALLY DEFERRED
FOR EACH ROW WHEN (NEW.due) EXECUTE FUNCTION pgsec.on_commit();
ALTER TABLE pgsec.change ENABLE ALWAYS TRIGGER guard;

SET LOCAL search_path = @extschema@, pg_temp;
