-- The history of releases: which tables pgsec created, and what each release showed.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE FUNCTION pgsec.plain_text(key anyelement) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp
SET TimeZone = 'UTC' SET bytea_output = hex SET lc_monetary = 'C' AS $$
    SELECT key::text
$$;
COMMENT ON FUNCTION pgsec.plain_text IS 'A key as text that does not depend on the session''s settings';

CREATE FUNCTION pgsec.claim_target(s pgsec.source, claimed regclass, created boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    earlier pgsec.source;
BEGIN
    IF created THEN
        UPDATE pgsec.source SET targets = targets || claimed WHERE id = s.id;
    ELSIF claimed <> ALL (s.targets) THEN
        SELECT * INTO earlier FROM pgsec.source WHERE claimed = ANY (targets) FOR UPDATE;
        IF NOT FOUND THEN
            RAISE '% exists, and sdc_publish did not create it', claimed USING
                ERRCODE = '42P07', HINT = 'Publish under another name, or drop it first.';
        ELSIF earlier.relation IS NOT NULL THEN
            RAISE '% holds the release of another source, %', claimed, earlier.relation USING
                ERRCODE = '42P07', HINT = 'Publish under another name, or drop it first.';
        END IF;
        -- The source was dropped and built again. Readers still have its releases.
        UPDATE pgsec.source SET targets = targets || earlier.targets WHERE id = s.id;
        UPDATE pgsec.release SET source_id = s.id WHERE source_id = earlier.id;
        UPDATE pgsec.shown SET source_id = s.id WHERE source_id = earlier.id;
        DELETE FROM pgsec.source WHERE id = earlier.id;
    END IF;
END
$$;

-- Only the differences from the release before are stored.
CREATE FUNCTION pgsec.record_release(s pgsec.source, target regclass, facts jsonb, fingerprints bytea[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    release bigint;
BEGIN
    INSERT INTO pgsec.release (source_id, target, published_at, published_by, level, k, cells, suppressed_cells)
    SELECT s.id, CASE WHEN pgsec.is_lasting(target) THEN target END, clock_timestamp(), session_user, f.*
    FROM jsonb_to_record(facts) AS f (level text, k integer, cells bigint, suppressed_cells bigint)
    RETURNING id INTO release;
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
END
$$;

CREATE FUNCTION pgsec.forget_release(s pgsec.source, number bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM pgsec.release WHERE source_id = s.id AND id = number;
    IF NOT FOUND THEN
        RAISE '% has no release %', s.relation, coalesce(number::text, 'NULL') USING
            ERRCODE = '42704', HINT = 'sdc_releases lists the releases with their numbers.';
    END IF;
    DELETE FROM pgsec.shown
    WHERE source_id = s.id AND since <= number AND (until > number) IS NOT FALSE AND NOT EXISTS (
        SELECT FROM pgsec.release r WHERE r.source_id = s.id AND r.id >= since AND (r.id < until) IS NOT FALSE);
    IF s.layout IS NOT NULL THEN
        PERFORM pgsec.note_change(s.id, false);
    END IF;
END
$$;

SET LOCAL search_path = @extschema@, pg_temp;
