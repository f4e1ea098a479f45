-- The catalog. Only the extension's own functions write it; other roles read it through views.
-- There are no foreign keys: a parallel restore loads these tables in any order, and a writer's snapshot may be
-- older than the registration.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE TABLE pgsec.source (
    id serial PRIMARY KEY,
    relation regclass UNIQUE,
    layout jsonb CHECK (jsonb_typeof(layout) = 'object' AND layout ?& '{dims, value, suppressed}'),
    level text CHECK (level IN ('cells', 'lines', 'sets', 'table')),
    k integer CHECK (k > 0),
    guard text CHECK (guard IN ('reject', 'warn')),
    trees regclass[] NOT NULL DEFAULT '{}',
    watched regclass[] NOT NULL DEFAULT '{}',
    columns name[] NOT NULL DEFAULT '{}',
    released_as text,
    key_order text[],
    rules jsonb,
    shape bigint,
    CHECK (layout IS NOT NULL OR num_nonnulls(level, k, guard) = 0),
    CHECK (layout IS NULL OR relation IS NOT NULL)
);
COMMENT ON TABLE pgsec.source IS 'A row for each relation that is registered or has been published';
COMMENT ON COLUMN pgsec.source.relation IS 'NULL once dropped: its releases are kept while a target remains';
COMMENT ON COLUMN pgsec.source.layout IS 'NULL unless it is registered';
COMMENT ON COLUMN pgsec.source.trees IS 'The hierarchy of each dimension, or NULL, in the order of dims; then any listed relations';
COMMENT ON COLUMN pgsec.source.watched IS 'The tables that carry its triggers';
COMMENT ON COLUMN pgsec.source.columns IS 'What pgsec.column_names gave after the last DDL on it';
COMMENT ON COLUMN pgsec.source.released_as IS 'The name that it had at its last release';
COMMENT ON COLUMN pgsec.source.key_order IS 'Its key columns, in the order that they have in its fingerprints';
COMMENT ON COLUMN pgsec.source.rules IS 'If sdc_tabulate made it: the rules for its sums, or {} if none can fail';
COMMENT ON COLUMN pgsec.source.shape IS 'What pgsec.shape gave after the last DDL on it';

CREATE TABLE pgsec.part (
    relation regclass PRIMARY KEY
);
COMMENT ON TABLE pgsec.part IS 'The tables that have been given triggers. A row is written anew each time';

CREATE TABLE pgsec.tally (
    source_id integer,
    number integer,
    fingerprint bytea NOT NULL CHECK (length(fingerprint) = 16),
    shares text NOT NULL,
    PRIMARY KEY (source_id, number)
);
CREATE INDEX ON pgsec.tally (source_id, fingerprint);
COMMENT ON TABLE pgsec.tally IS 'The largest shares of each inner cell of a table that sdc_tabulate made';

CREATE TABLE pgsec.target (
    relation regclass PRIMARY KEY,
    source_id integer NOT NULL
);
COMMENT ON TABLE pgsec.target IS 'The tables that sdc_publish created';

CREATE TABLE pgsec.audit (
    source_id integer PRIMARY KEY,
    audited_at timestamptz NOT NULL,
    signature bigint,
    cells bigint CHECK (cells >= 0),
    suppressed_cells bigint CHECK (suppressed_cells BETWEEN 0 AND cells),
    findings bigint CHECK (findings >= 0),
    error text,
    CHECK (num_nonnulls(cells, suppressed_cells, findings) = CASE WHEN error IS NULL THEN 3 ELSE 0 END)
);
COMMENT ON TABLE pgsec.audit IS 'The latest stored audit of each registered source';
COMMENT ON COLUMN pgsec.audit.signature IS 'What pgsec.signature gave at the time';

CREATE TABLE pgsec.finding (
    source_id integer,
    number bigint,
    finding text NOT NULL,
    row_key text,
    col_key text,
    cell jsonb,
    members text[],
    value numeric,
    detail text,
    PRIMARY KEY (source_id, number)
);
COMMENT ON TABLE pgsec.finding IS 'The findings of that audit. They hold hidden values';

CREATE TABLE pgsec.change (
    source_id integer,
    xact xid8,
    due boolean,
    PRIMARY KEY (source_id, xact, due)
);
COMMENT ON TABLE pgsec.change IS 'Transactions that wrote to a source after its stored audit';
COMMENT ON COLUMN pgsec.change.due IS 'The transaction must pass the guard before it commits';

CREATE TABLE pgsec.release (
    id bigserial PRIMARY KEY,
    source_id integer NOT NULL,
    target regclass,
    published_at timestamptz NOT NULL,
    published_by text NOT NULL,
    level text NOT NULL CHECK (level IN ('cells', 'lines', 'sets', 'table')),
    k integer CHECK (k > 0),
    cells bigint NOT NULL,
    suppressed_cells bigint NOT NULL CHECK (suppressed_cells BETWEEN 0 AND cells),
    recalled boolean NOT NULL DEFAULT false
);
CREATE INDEX ON pgsec.release (source_id, id);
COMMENT ON TABLE pgsec.release IS 'A row for each call of sdc_publish';
COMMENT ON COLUMN pgsec.release.recalled IS 'Whether its remainders are stored, which 0.1.0 did not do';

CREATE TABLE pgsec.shown (
    source_id integer NOT NULL,
    fingerprint bytea NOT NULL CHECK (length(fingerprint) = 16),
    since bigint NOT NULL,
    until bigint CHECK (until > since)
);
CREATE INDEX ON pgsec.shown (source_id, fingerprint);
COMMENT ON TABLE pgsec.shown IS
    'A cell with a value, shown by the releases of a source from since up to, but not including, until';

CREATE TABLE pgsec.remainder (
    source_id integer NOT NULL,
    since bigint NOT NULL,
    until bigint CHECK (until > since),
    keys text[] NOT NULL,
    total text NOT NULL,
    amount numeric NOT NULL,
    allowance numeric NOT NULL,
    size integer NOT NULL,
    labels text NOT NULL,
    coefficients text NOT NULL,
    bounds text NOT NULL
);
CREATE INDEX ON pgsec.remainder (source_id);
COMMENT ON TABLE pgsec.remainder IS
    'A total less the cells that were shown, and the hidden ones that add up to that. since and until are as in shown';

CREATE TABLE pgsec.member (
    source_id integer,
    number integer,
    relation regclass NOT NULL,
    keys text[] NOT NULL,
    PRIMARY KEY (source_id, number)
);
COMMENT ON TABLE pgsec.member IS 'The members of the source that is a link, each with the link''s names for its keys';

CREATE FUNCTION pgsec.is_lasting(relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT relation IS NULL OR EXISTS (SELECT FROM pg_class WHERE oid = relation AND relpersistence <> 't')
$$;
COMMENT ON FUNCTION pgsec.is_lasting IS 'Whether a dump can name the relation';

SELECT pg_extension_config_dump('pgsec.source', 'WHERE pgsec.is_lasting(relation)');
SELECT pg_extension_config_dump('pgsec.source_id_seq', '');
SELECT pg_extension_config_dump('pgsec.release_id_seq', '');
DO $$
DECLARE
    part text;
    dumped text := 'WHERE source_id IN (SELECT s.id FROM pgsec.source s WHERE pgsec.is_lasting(s.relation))';
BEGIN
    PERFORM pg_extension_config_dump('pgsec.target', dumped || ' AND pgsec.is_lasting(relation)');
    FOREACH part IN ARRAY '{audit, finding, release, shown, remainder, member, tally}'::text[] LOOP
        PERFORM pg_extension_config_dump(('pgsec.' || part)::regclass, dumped);
    END LOOP;
END
$$;

CREATE FUNCTION pgsec.layout_columns(layout jsonb) RETURNS text[]
LANGUAGE sql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(name #>> '{}')
    FROM jsonb_path_query(layout - '{total, hierarchy, relations, hide_totals, rules}'::text[], 'lax $.*[*] ? (@.type() == "string")') name
$$;

CREATE FUNCTION pgsec.full_name(relation regclass) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('%s.%I', relnamespace::regnamespace, relname) COLLATE "default" FROM pg_class WHERE oid = relation
$$;

CREATE FUNCTION pgsec.owns(relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (SELECT FROM pg_class WHERE oid = relation AND pg_has_role(relowner, 'USAGE'))
$$;

CREATE FUNCTION pgsec.may_read(relation regclass, layout jsonb) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgsec.owns(relation) OR EXISTS (
        SELECT FROM pg_class c
        WHERE c.oid = relation AND has_schema_privilege(relnamespace, 'USAGE')
        AND NOT row_security_active(c.oid)
        -- The right to read such a view says nothing about the tables under it.
        AND NOT EXISTS (SELECT FROM pg_options_to_table(reloptions)
                        WHERE CASE option_name WHEN 'security_invoker' THEN option_value::boolean END)
        AND (has_table_privilege(c.oid, 'SELECT') OR (
            SELECT bool_and(has_column_privilege(c.oid, attnum, 'SELECT')) FROM pg_attribute
            WHERE attrelid = c.oid AND attnum > 0 AND (layout IS NULL OR attname = ANY (pgsec.layout_columns(layout))))))
$$;
COMMENT ON FUNCTION pgsec.may_read IS 'Whether the current role sees every cell of the source';

CREATE FUNCTION pgsec.current_layout(layout jsonb, trees regclass[]) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(
        jsonb_set(layout, '{hierarchy}',
                  (layout -> 'hierarchy') || jsonb_object_agg(name, tree::text) FILTER (WHERE name IS NOT NULL)),
        jsonb_set(layout, '{relations}', to_jsonb(min(tree::text) FILTER (WHERE name IS NULL))),
        layout)
    FROM ROWS FROM (jsonb_array_elements_text(layout -> 'dims'), unnest(trees)) dimension (name, tree)
    JOIN pg_class c ON c.oid = tree
$$;
COMMENT ON FUNCTION pgsec.current_layout IS 'The layout, with the names that its hierarchies or listed relations have now';

CREATE VIEW pgsec.settings WITH (security_barrier) AS
SELECT relation, pgsec.current_layout(layout, trees) AS layout, level, k, id, key_order,
       EXISTS (SELECT FROM pgsec.release r WHERE r.source_id = s.id) AS released,
       pgsec.may_read(relation, layout) AS readable,
       (SELECT jsonb_agg(jsonb_build_array(m.relation, keys) ORDER BY number)
        FROM pgsec.member m WHERE m.source_id = s.id) AS members,
       ARRAY(SELECT l.relation FROM pgsec.member m JOIN pgsec.source l ON l.id = m.source_id
             WHERE m.relation = s.relation ORDER BY l.id) AS links,
       ARRAY(SELECT jsonb_build_array(max(r.id), target) FROM pgsec.release r
             WHERE r.source_id = s.id AND target IS NOT NULL GROUP BY target
             HAVING max(r.id) = max(r.id) FILTER (WHERE NOT recalled) ORDER BY 1) AS unrecalled,
       rules IS NOT NULL AS tabulated, CASE WHEN pgsec.may_read(relation, layout) THEN rules::text END AS rules
FROM pgsec.source s
WHERE pgsec.owns(relation) OR has_any_column_privilege(relation, 'SELECT');
COMMENT ON VIEW pgsec.settings IS 'What an audit needs to know of the sources that the current role can query';

CREATE VIEW pgsec.remembered WITH (security_barrier) AS
SELECT source_id, fingerprint, since
FROM pgsec.shown
WHERE ARRAY[source_id] <@ ARRAY(SELECT s.id FROM pgsec.source s WHERE pgsec.may_read(s.relation, s.layout));
COMMENT ON VIEW pgsec.remembered IS 'What releases have shown of the sources that the current role may read';

CREATE VIEW pgsec.remainders WITH (security_barrier) AS
SELECT * FROM pgsec.remainder
WHERE ARRAY[source_id] <@ ARRAY(SELECT s.id FROM pgsec.source s WHERE pgsec.may_read(s.relation, s.layout));
COMMENT ON VIEW pgsec.remainders IS 'The remainders of the sources that the current role may read';

CREATE VIEW pgsec.tallies WITH (security_barrier) AS
SELECT * FROM pgsec.tally
WHERE ARRAY[source_id] <@ ARRAY(SELECT s.id FROM pgsec.source s WHERE pgsec.may_read(s.relation, s.layout));
COMMENT ON VIEW pgsec.tallies IS 'The shares of the sources that the current role may read';

SET LOCAL search_path = @extschema@, pg_temp;
