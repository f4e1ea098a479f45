-- The one way in which a role changes the catalog: it inserts a row into pgsec.request. A SECURITY DEFINER
-- function cannot tell who called it, so the first trigger checks the caller's rights as the caller, and
-- the second does the work with the extension's.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE TABLE pgsec.request (
    action text CONSTRAINT never_stored CHECK (false),
    source regclass,
    target regclass,
    arguments jsonb,
    fingerprints bytea[]
);
COMMENT ON TABLE pgsec.request IS 'Always empty: how the sdc_ functions ask for a change to the catalog';

CREATE FUNCTION pgsec.authorize() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relation regclass;
BEGIN
    IF NEW.source IS NULL THEN
        RAISE 'the source is NULL' USING ERRCODE = '22023', HINT = 'Name a table or a view.';
    ELSIF NEW.action = 'refresh' THEN
        IF NOT pgsec.may_read(NEW.source, (SELECT s.layout FROM pgsec.settings s WHERE s.relation = NEW.source)) THEN
            RAISE 'permission denied to refresh %', NEW.source USING
                ERRCODE = '42501', HINT = 'Use a role that may read every cell of it.';
        END IF;
        RETURN NEW;
    END IF;
    FOREACH relation IN ARRAY ARRAY[NEW.source, coalesce(NEW.target, NEW.source)] LOOP
        IF NOT pgsec.owns(relation) THEN
            RAISE 'must be owner of %', relation USING
                ERRCODE = '42501', HINT = 'Only its owner may register, link, guard or publish a source.';
        END IF;
    END LOOP;
    RETURN NEW;
END
$$;

-- The source's row, made if need be, with its turn taken.
CREATE FUNCTION pgsec.enter(entered regclass) RETURNS pgsec.source
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgsec.source := pgsec.take_turn((SELECT id FROM pgsec.source WHERE relation = entered));
    vanished regclass[];
BEGIN
    IF s.id IS NULL THEN
        -- Temporary tables go without an event.
        vanished := ARRAY(
            SELECT r FROM pgsec.source o LEFT JOIN pgsec.target t ON t.source_id = o.id,
                unnest(ARRAY[o.relation, t.relation]) r
            WHERE r IS NOT NULL AND NOT EXISTS (SELECT FROM pg_class WHERE oid = r) FOR UPDATE OF o SKIP LOCKED);
        PERFORM pgsec.sweep(vanished) WHERE vanished <> '{}';
        INSERT INTO pgsec.source (relation) VALUES (entered)
        ON CONFLICT (relation) DO UPDATE SET relation = entered RETURNING * INTO s;
    END IF;
    RETURN s;
END
$$;

-- Change a source's layout, level, k or guard: those that `settings` has.
CREATE FUNCTION pgsec.configure(configured regclass, settings jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgsec.source;
    before pgsec.source;
    unseen regclass;
BEGIN
    -- Writers lock the table and then take their turn. The other order could deadlock with them.
    IF (SELECT relkind IN ('r', 'p') FROM pg_class WHERE oid = configured) THEN
        EXECUTE format('LOCK TABLE %s IN SHARE ROW EXCLUSIVE MODE', configured);
    END IF;
    before := pgsec.enter(configured);
    s := jsonb_populate_record(before, settings);
    IF s.layout IS NULL AND s.guard IS NOT NULL THEN
        RAISE '% is guarded', configured USING ERRCODE = '55000', HINT = 'Call sdc_unguard first.';
    END IF;
    UPDATE pgsec.source SET layout = s.layout, level = s.level, k = s.k, guard = s.guard,
        trees = CASE WHEN NOT settings ? 'layout' THEN trees ELSE ARRAY(
            SELECT to_regclass(s.layout -> 'hierarchy' ->> dimension)
            FROM jsonb_array_elements_text(s.layout -> 'dims') dimension
        ) || ARRAY(SELECT to_regclass(s.layout ->> 'relations') WHERE s.layout ->> 'relations' IS NOT NULL) END
    WHERE id = before.id RETURNING * INTO s;
    IF pgsec.is_lasting(configured) AND EXISTS (SELECT FROM unnest(s.trees) tree WHERE NOT pgsec.is_lasting(tree)) THEN
        RAISE '% cannot be registered with a temporary hierarchy or list of relations', configured USING
            ERRCODE = '42P16', HINT = 'Keep that in an ordinary table.';
    END IF;
    DELETE FROM pgsec.member WHERE source_id = s.id AND s.layout IS NULL;
    PERFORM pgsec.watch(s), pgsec.warn_of_replication(s);
    IF s.guard IS NOT NULL THEN
        PERFORM pgsec.enforce(s.id);
        FOR unseen IN SELECT part FROM pgsec.parts(s.relation, s.trees) WHERE NOT watchable LOOP
            RAISE WARNING 'the guard of % does not see changes to %', configured, unseen USING
                HINT = 'Keep that in a table of the same owner, or call sdc_guard after each change.';
        END LOOP;
    ELSIF (s.layout, s.level, s.k) IS DISTINCT FROM (before.layout, before.level, before.k) THEN
        PERFORM pgsec.forget_audit(s.id);
    END IF;
    DELETE FROM pgsec.source WHERE id = s.id AND layout IS NULL AND id NOT IN (SELECT source_id FROM pgsec.target)
    AND rules IS NULL AND relation NOT IN (SELECT relation FROM pgsec.member)
    AND NOT EXISTS (SELECT FROM pgsec.release WHERE source_id = s.id);
END
$$;

CREATE FUNCTION pgsec.serve() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgsec.source;
BEGIN
    IF NEW.action = 'configure' THEN
        PERFORM pgsec.configure(NEW.source, NEW.arguments);
        RETURN NULL;
    END IF;
    s := pgsec.enter(NEW.source);
    CASE NEW.action
        WHEN 'take_turn' THEN
            PERFORM pgsec.take_turns(ARRAY[s.id]);
        WHEN 'join' THEN
            PERFORM pgsec.enter(NEW.target);
            INSERT INTO pgsec.member
            SELECT s.id, count(*) + 1, NEW.target, ARRAY(SELECT jsonb_array_elements_text(NEW.arguments -> 'keys'))
            FROM pgsec.member WHERE source_id = s.id;
        WHEN 'tabulated' THEN
            UPDATE pgsec.source SET rules = NEW.arguments WHERE id = s.id;
        WHEN 'keep_shares' THEN
            INSERT INTO pgsec.tally
            SELECT s.id, (SELECT coalesce(max(number), 0) FROM pgsec.tally WHERE source_id = s.id) + n, cell, shares
            FROM ROWS FROM (unnest(NEW.fingerprints), jsonb_array_elements_text(NEW.arguments))
                 WITH ORDINALITY AS kept (cell, shares, n);
        WHEN 'refresh' THEN
            IF s.layout IS NULL THEN
                RAISE '% is not registered', s.relation USING ERRCODE = '55000', HINT = 'Call sdc_register first.';
            END IF;
            PERFORM pgsec.complain(s.relation, failure, false)
            FROM pgsec.store_audit(s) failure WHERE failure ->> 'sqlstate' <> 'SD001';
        WHEN 'claim_target' THEN
            PERFORM pgsec.claim_target(s, NEW.target, (NEW.arguments -> 'created')::boolean);
            PERFORM pgsec.recall_releases(s);
        WHEN 'record_release' THEN
            PERFORM pgsec.record_release(s, NEW.target, NEW.arguments, NEW.fingerprints);
        WHEN 'forget_release' THEN
            PERFORM pgsec.forget_release(s, (NEW.arguments ->> 'release')::bigint);
    END CASE;
    RETURN NULL;
END
$$;

-- Triggers fire in the order of their names.
CREATE TRIGGER "1_authorize" BEFORE INSERT ON pgsec.request FOR EACH ROW EXECUTE FUNCTION pgsec.authorize();
CREATE TRIGGER "2_serve" BEFORE INSERT ON pgsec.request FOR EACH ROW EXECUTE FUNCTION pgsec.serve();
ALTER TABLE pgsec.request ENABLE ALWAYS TRIGGER "1_authorize", ENABLE ALWAYS TRIGGER "2_serve";

SET LOCAL search_path = @extschema@, pg_temp;
