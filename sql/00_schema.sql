-- The catalog and the helpers live here. A schema of this name that someone else made is an error,
-- since its owner could replace what is in it.
CREATE SCHEMA pgsec;
COMMENT ON SCHEMA pgsec IS 'The catalog and helpers of the pgsec extension';
GRANT USAGE ON SCHEMA pgsec TO PUBLIC;

-- PL/Python puts the name of an exception's class before its message, and a traceback in its context. So each
-- function that is written as a CALL macro becomes two, and the outer one raises any error again through this.
CREATE FUNCTION pgsec.raise_again(code text, message text, detail text, hint text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    message := regexp_replace(message, '^(plpy|spiexceptions)[.][A-Za-z]+: ', '');
    IF detail = '' AND hint = '' THEN
        RAISE USING ERRCODE = code, MESSAGE = message;
    ELSIF detail = '' THEN
        RAISE USING ERRCODE = code, MESSAGE = message, HINT = hint;
    ELSIF hint = '' THEN
        RAISE USING ERRCODE = code, MESSAGE = message, DETAIL = detail;
    END IF;
    RAISE USING ERRCODE = code, MESSAGE = message, DETAIL = detail, HINT = hint;
END
$$;
