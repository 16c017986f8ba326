-- Where is the mail of desk 'a' after the last three moves? Each move is a map from every desk to
-- its new place, and two maps compose by looking up the values of the older in the newer.

CREATE TABLE moves AS SELECT * FROM (VALUES
  (1, MAP {'a': 'b', 'b': 'a', 'c': 'c'}), (2, MAP {'a': 'a', 'b': 'c', 'c': 'b'}),
  (3, MAP {'a': 'b', 'b': 'b', 'c': 'a'}), (4, MAP {'a': 'c', 'b': 'a', 'c': 'b'})
) AS t(id, places);

-- DataFusion reads `k -> ...` as a function of k in this dialect.
SET datafusion.sql_parser.dialect = 'duckdb';

SELECT id, desk FROM WINDOWED_RECURRENCE(moves,
  order_by => id, preceding => 2, output => 'desk',
  lift    => places,
  compose => map(map_keys(old), array_transform(map_values(old), k -> map_extract(new, k)[1])),
  apply   => map_extract(f, prev)[1],
  initial => 'a')
ORDER BY id;

-- Result, as CSV:
-- id,desk
-- 1,b
-- 2,c
-- 3,a
-- 4,a
