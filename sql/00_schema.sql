-- The catalog and the helpers live here. A schema of this name that someone else made is an error,
-- since its owner could replace what is in it.
CREATE SCHEMA pgsec;
COMMENT ON SCHEMA pgsec IS 'The catalog and helpers of the pgsec extension';
GRANT USAGE ON SCHEMA pgsec TO PUBLIC;
