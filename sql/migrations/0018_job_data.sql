-- What a job hands to later ones: its JSON, packed with zlib and cut into short pieces. DuckDB reads
-- long values 2,048 at a time, so in `jobs.data` one farm's fit could not be read without every
-- other's. What is in that column stays there until its job is done again.
CREATE TABLE store.job_data (
    name VARCHAR NOT NULL, farm VARCHAR NOT NULL, day DATE NOT NULL, position INTEGER NOT NULL,
    piece BLOB NOT NULL
);
