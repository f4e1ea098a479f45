-- The views for dashboards. They have scalar columns and run no Python.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE FUNCTION pgsec.is_dashboard() RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(pg_has_role(to_regrole('sdc_dashboard'), 'USAGE'), false)
$$;

CREATE VIEW @extschema@.sdc_status WITH (security_barrier) AS
SELECT pgsec.full_name(s.relation) AS source,
       coalesce(s.level, CASE WHEN jsonb_array_length(s.layout -> 'dims') = 2
           AND NOT jsonb_path_exists(s.layout, '$.hierarchy.*') AND s.layout #> '{tables, 0}' IS NULL
           AND s.layout ->> 'relations' IS NULL THEN 'lines' ELSE 'cells' END) AS level,
       CASE s.level WHEN 'sets' THEN coalesce(s.k, 2) END AS k,
       CASE WHEN s.guard IS NULL OR pgsec.is_intact(s.id, s.relation, s.trees, s.watched)
                 AND NOT EXISTS (SELECT FROM pgsec.restricted_subscriptions(s.watched)) THEN s.guard
            ELSE 'broken' END AS guard,
       CASE WHEN a.findings = 0 THEN 'safe' WHEN a.findings > 0 THEN 'unsafe'
            WHEN a.error IS NOT NULL THEN 'error' ELSE 'not audited' END AS verdict,
       a.cells, a.suppressed_cells, a.findings, a.audited_at,
       EXISTS (SELECT FROM pgsec.change c WHERE c.source_id = s.id)
           OR (a.signature = pgsec.signature(s.id, s.relation, s.layout, s.trees, s.watched)) IS NOT TRUE
           AS may_have_changed,
       CASE WHEN pgsec.may_read(s.relation, s.layout) THEN a.error END AS error
FROM pgsec.source s JOIN pg_class r ON r.oid = s.relation LEFT JOIN pgsec.audit a ON a.source_id = s.id
WHERE s.layout IS NOT NULL AND (pgsec.is_dashboard() OR pgsec.may_read(s.relation, s.layout));

COMMENT ON VIEW @extschema@.sdc_status IS 'A row for each registered source, with its latest stored audit';
COMMENT ON COLUMN @extschema@.sdc_status.source IS 'The name of the source, with its schema';
COMMENT ON COLUMN @extschema@.sdc_status.level IS 'The level at which it is audited';
COMMENT ON COLUMN @extschema@.sdc_status.k IS 'The largest set of rows or columns, at level sets';
COMMENT ON COLUMN @extschema@.sdc_status.guard IS 'reject, warn, broken if a trigger is missing or disabled, or NULL';
COMMENT ON COLUMN @extschema@.sdc_status.verdict IS 'safe, unsafe, error or not audited';
COMMENT ON COLUMN @extschema@.sdc_status.cells IS 'How many rows it had';
COMMENT ON COLUMN @extschema@.sdc_status.suppressed_cells IS 'How many of them were suppressed';
COMMENT ON COLUMN @extschema@.sdc_status.findings IS 'How many findings the audit had';
COMMENT ON COLUMN @extschema@.sdc_status.audited_at IS 'When the audit began';
COMMENT ON COLUMN @extschema@.sdc_status.may_have_changed IS 'False only if the verdict is known to be current';
COMMENT ON COLUMN @extschema@.sdc_status.error IS 'Why the audit failed, for roles that may read the source';

CREATE VIEW @extschema@.sdc_findings WITH (security_barrier) AS
WITH readable AS MATERIALIZED (
    SELECT s.id, pgsec.full_name(s.relation) AS source, a.audited_at
    FROM pgsec.source s JOIN pgsec.audit a ON a.source_id = s.id WHERE pgsec.may_read(s.relation, s.layout)
)
SELECT r.source, f.number, f.finding, f.row_key, f.col_key, f.cell::text, to_jsonb(f.members)::text AS members,
       f.value, f.detail, r.audited_at
FROM readable r JOIN pgsec.finding f ON f.source_id = r.id;

COMMENT ON VIEW @extschema@.sdc_findings IS 'The stored findings of the sources that the current role may read';
COMMENT ON COLUMN @extschema@.sdc_findings.source IS 'The name of the source, with its schema';
COMMENT ON COLUMN @extschema@.sdc_findings.number IS 'The place of the finding in the audit, from 1';
COMMENT ON COLUMN @extschema@.sdc_findings.finding IS 'The kind of leak';
COMMENT ON COLUMN @extschema@.sdc_findings.row_key IS 'The key in the first dimension';
COMMENT ON COLUMN @extschema@.sdc_findings.col_key IS 'The key in the second dimension';
COMMENT ON COLUMN @extschema@.sdc_findings.cell IS 'Every key that applies, as the text of a JSON object';
COMMENT ON COLUMN @extschema@.sdc_findings.members IS 'The keys involved, as the text of a JSON array';
COMMENT ON COLUMN @extschema@.sdc_findings.value IS 'What a reader can work out. Confidential';
COMMENT ON COLUMN @extschema@.sdc_findings.detail IS 'The finding in a sentence. Confidential';
COMMENT ON COLUMN @extschema@.sdc_findings.audited_at IS 'When the audit began';

CREATE VIEW @extschema@.sdc_releases WITH (security_barrier) AS
SELECT pgsec.full_name(s.relation) AS source, r.id AS release, pgsec.full_name(r.target) AS target,
       r.published_at, r.published_by, r.level, r.k, r.cells, r.suppressed_cells
FROM pgsec.source s JOIN pgsec.release r ON r.source_id = s.id
WHERE pgsec.is_dashboard() OR pgsec.may_read(s.relation, s.layout) OR pgsec.owns(r.target);

COMMENT ON VIEW @extschema@.sdc_releases IS 'A row for each release that is remembered';
COMMENT ON COLUMN @extschema@.sdc_releases.source IS 'The name of the source, or NULL if it has been dropped';
COMMENT ON COLUMN @extschema@.sdc_releases.release IS 'The number of the release. Later ones have higher numbers';
COMMENT ON COLUMN @extschema@.sdc_releases.target IS 'The name of the published table, or NULL if it has been dropped';
COMMENT ON COLUMN @extschema@.sdc_releases.published_at IS 'When it was written';
COMMENT ON COLUMN @extschema@.sdc_releases.published_by IS 'The role that had logged in';
COMMENT ON COLUMN @extschema@.sdc_releases.level IS 'The level that it passed';
COMMENT ON COLUMN @extschema@.sdc_releases.k IS 'The largest set of rows or columns, at level sets';
COMMENT ON COLUMN @extschema@.sdc_releases.cells IS 'How many rows it had, totals included';
COMMENT ON COLUMN @extschema@.sdc_releases.suppressed_cells IS 'How many of them were suppressed';

SET LOCAL search_path = @extschema@, pg_temp;
