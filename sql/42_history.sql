-- The history of releases: which tables pgsec created, and what each release showed.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE FUNCTION pgsec.plain_text(key anyelement) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp
SET TimeZone = 'UTC' SET bytea_output = hex SET lc_monetary = 'C' AS $$
    SELECT key::text
$$;
COMMENT ON FUNCTION pgsec.plain_text IS 'A key as text that does not depend on the session''s settings';

-- A source that was dropped has been built again. Readers still have its releases.
CREATE FUNCTION pgsec.inherit(heir pgsec.source, earlier pgsec.source) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE pgsec.source SET released_as = coalesce(released_as, earlier.released_as),
                            key_order = coalesce(key_order, earlier.key_order)
    WHERE id = heir.id;
    UPDATE pgsec.target SET source_id = heir.id WHERE source_id = earlier.id;
    UPDATE pgsec.release SET source_id = heir.id WHERE source_id = earlier.id;
    UPDATE pgsec.shown SET source_id = heir.id WHERE source_id = earlier.id;
    UPDATE pgsec.remainder SET source_id = heir.id WHERE source_id = earlier.id;
    DELETE FROM pgsec.source WHERE id = earlier.id;
    IF heir.layout IS NOT NULL THEN
        PERFORM pgsec.note_change(heir.id, heir.guard IS NOT NULL);
    END IF;
END
$$;

CREATE FUNCTION pgsec.find_heirs() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    earlier pgsec.source;
BEGIN
    FOR earlier IN
        SELECT s.* FROM pgsec.source s JOIN pg_class heir ON heir.oid = to_regclass(released_as)
        WHERE s.relation IS NULL AND heir.relkind IN ('r', 'p', 'v', 'm', 'f') AND (
            SELECT bool_and(pg_has_role(heir.relowner, c.relowner, 'USAGE'))
            FROM pgsec.target t JOIN pg_class c ON c.oid = t.relation WHERE t.source_id = s.id)
        ORDER BY s.id FOR UPDATE OF s
    LOOP
        PERFORM pgsec.inherit(pgsec.enter(to_regclass(earlier.released_as)), earlier);
    END LOOP;
END
$$;
COMMENT ON FUNCTION pgsec.find_heirs IS
    'Give the releases of a dropped source to the relation that has its name, if its owner owns the targets';

CREATE FUNCTION pgsec.claim_target(s pgsec.source, claimed regclass, created boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    holder integer := (SELECT source_id FROM pgsec.target WHERE relation = claimed);
    earlier pgsec.source;
BEGIN
    IF holder IS NULL AND created THEN
        INSERT INTO pgsec.target VALUES (claimed, s.id);
    ELSIF holder IS NULL THEN
        RAISE '% exists, and sdc_publish did not create it', claimed USING
            ERRCODE = '42P07', HINT = 'Publish under another name, or drop it first.';
    ELSIF holder <> s.id THEN
        SELECT * INTO earlier FROM pgsec.source WHERE id = holder AND relation IS NULL FOR UPDATE;
        IF NOT FOUND THEN
            RAISE '% holds the release of another source', claimed USING
                ERRCODE = '42P07', HINT = 'Publish under another name, or first drop it or that source.';
        END IF;
        RAISE NOTICE '% is checked against the releases in %, whose source was dropped', s.relation, claimed USING
            HINT = concat('Other calls know of them once this one succeeds',
                          ', or if you name it ' || earlier.released_as, '.');
        PERFORM pgsec.inherit(s, earlier);
    END IF;
END
$$;

-- 0.1.0 stored no remainders. They are taken from its targets before those are written again.
CREATE FUNCTION pgsec.recall_releases(s pgsec.source) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    recovered jsonb;
BEGIN
    IF EXISTS (SELECT FROM pgsec.release WHERE source_id = s.id AND target IS NOT NULL AND NOT recalled) THEN
        recovered := pgsec.as_owner('pgsec.recall', s.relation) -> 'remainders';
        INSERT INTO pgsec.remainder
        SELECT s.id, since, (SELECT min(id) FROM pgsec.release WHERE source_id = s.id AND id > since),
               keys, total, amount, allowance, size, labels, coefficients, bounds
        FROM jsonb_populate_recordset(NULL::pgsec.remainder, recovered);
        UPDATE pgsec.release SET recalled = true WHERE source_id = s.id AND recovered IS NOT NULL;
    END IF;
END
$$;

-- Only the differences from the release before are stored.
CREATE FUNCTION pgsec.record_release(s pgsec.source, target regclass, facts jsonb, fingerprints bytea[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    release bigint;
BEGIN
    INSERT INTO pgsec.release (source_id, target, published_at, published_by, level, k, cells, suppressed_cells,
                               recalled)
    SELECT s.id, CASE WHEN pgsec.is_lasting(target) THEN target END, clock_timestamp(), session_user, f.*, true
    FROM jsonb_to_record(facts) AS f (level text, k integer, cells bigint, suppressed_cells bigint)
    RETURNING id INTO release;
    UPDATE pgsec.source SET key_order = ARRAY(SELECT jsonb_array_elements_text(facts -> 'key_order')),
        released_as = CASE WHEN pgsec.is_lasting(relation) THEN pgsec.full_name(relation) END
    WHERE id = s.id;
    -- A full join is never a nested loop, however stale the statistics are.
    WITH difference AS (
        SELECT before.ctid AS gone, now AS added
        FROM (SELECT ctid, fingerprint FROM pgsec.shown WHERE source_id = s.id AND until IS NULL) before
        FULL JOIN unnest(fingerprints) now ON now = before.fingerprint
        WHERE now IS NULL OR before.fingerprint IS NULL
    ), closed AS (
        UPDATE pgsec.shown SET until = release WHERE ctid = ANY (ARRAY(SELECT gone FROM difference WHERE added IS NULL))
    )
    INSERT INTO pgsec.shown SELECT s.id, added, release FROM difference WHERE added IS NOT NULL ORDER BY added;
    WITH difference AS (
        SELECT b.ctid AS gone, n.*
        FROM (SELECT ctid, * FROM pgsec.remainder WHERE source_id = s.id AND until IS NULL) b
        FULL JOIN jsonb_populate_recordset(NULL::pgsec.remainder, facts -> 'remainders') n
        ON (b.keys, b.labels, b.coefficients, b.bounds, b.amount, b.allowance)
         = (n.keys, n.labels, n.coefficients, n.bounds, n.amount, n.allowance)
        WHERE b.keys IS NULL OR n.keys IS NULL
    ), closed AS (
        UPDATE pgsec.remainder SET until = release WHERE ctid = ANY (ARRAY(SELECT gone FROM difference))
    )
    INSERT INTO pgsec.remainder
    SELECT s.id, release, NULL, keys, total, amount, allowance, size, labels, coefficients, bounds
    FROM difference WHERE gone IS NULL;
END
$$;

CREATE FUNCTION pgsec.forget_release(s pgsec.source, number bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    following bigint := (SELECT min(id) FROM pgsec.release WHERE source_id = s.id AND id > number);
BEGIN
    -- Its target still holds it, and must not be taken for an earlier release.
    PERFORM pgsec.recall_releases(s);
    DELETE FROM pgsec.release WHERE source_id = s.id AND id = number;
    IF NOT FOUND THEN
        RAISE '% has no release %', s.relation, coalesce(number::text, 'NULL') USING
            ERRCODE = '42704', HINT = 'sdc_releases lists the releases with their numbers.';
    END IF;
    DELETE FROM pgsec.shown
    WHERE source_id = s.id AND since <= number AND (until > number) IS NOT FALSE AND NOT EXISTS (
        SELECT FROM pgsec.release r WHERE r.source_id = s.id AND r.id >= since AND (r.id < until) IS NOT FALSE);
    DELETE FROM pgsec.remainder WHERE source_id = s.id AND since = number AND (following IS NULL OR following >= until);
    UPDATE pgsec.shown SET since = following WHERE source_id = s.id AND since = number;
    UPDATE pgsec.remainder SET since = following WHERE source_id = s.id AND since = number;
    IF s.layout IS NOT NULL THEN
        PERFORM pgsec.note_change(s.id, false);
    END IF;
END
$$;

SET LOCAL search_path = @extschema@, pg_temp;
