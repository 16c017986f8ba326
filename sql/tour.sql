-- A tour of Windrow. It makes its own data, so it runs anywhere:
--
--     windrow -f sql/tour.sql
--
-- At the prompt, \demo loads the same tables.

-- A sensor near 1, with one glitch, one NaN and a dropout.
CREATE TABLE IF NOT EXISTS sensor AS
SELECT value AS tick,
       CASE WHEN value = 3 THEN 1e17
            WHEN value = 8 THEN CAST('NaN' AS DOUBLE)
            WHEN value IN (13, 14) THEN NULL
            ELSE 1 + value / 8.0 END AS reading
FROM generate_series(1, 15);

-- Two years of a price: a random walk, with a hash for dice.
CREATE TABLE IF NOT EXISTS prices AS
SELECT day, round(100 + sum(4 * (dice - 0.49)) OVER (ORDER BY day), 2) AS price
FROM (SELECT DATE '2023-01-01' + CAST(value AS INT) AS day,
             abs(sin(value * 12.9898) * 43758.5453) % 1 AS dice
      FROM generate_series(0, 729))
ORDER BY day;

-- Requests that arrive at uneven times.
CREATE TABLE IF NOT EXISTS requests AS
SELECT TIMESTAMP '2024-03-01 09:00:00' + CAST(wait AS INTERVAL) AS time, millis
FROM (VALUES ('0 seconds', 120), ('10 seconds', 80), ('25 seconds', 900), ('70 seconds', 110),
             ('80 seconds', 95), ('90 seconds', 105), ('300 seconds', 130)) AS v(wait, millis);

-- Shares traded. ACME splits two for one on 4 June.
CREATE TABLE IF NOT EXISTS trades AS
SELECT symbol, CAST(day AS DATE) AS day, CAST(volume AS DOUBLE) AS volume, CAST(split AS DOUBLE) AS split
FROM (VALUES ('ACME', '2024-06-02', 100, 1), ('ACME', '2024-06-03', 120, 1), ('ACME', '2024-06-04', 250, 2),
             ('ACME', '2024-06-05', 230, 1), ('BOLT', '2024-06-02', 40, 1), ('BOLT', '2024-06-03', 55, 1),
             ('BOLT', '2024-06-04', 35, 1), ('BOLT', '2024-06-05', 60, 1)) AS v(symbol, day, volume, split);

\echo 1. A result depends on its frame alone. The glitch and the NaN are forgotten once they have left.
SELECT tick, reading, sum(reading) OVER (ORDER BY tick ROWS 1 PRECEDING) AS sum_of_2
FROM sensor WHERE tick <= 11 ORDER BY tick;

\echo 2. fill_forward bridges a dropout, but only as far as the frame reaches.
SELECT tick, reading,
       fill_forward(reading) OVER (ORDER BY tick) AS filled,
       fill_forward(reading) OVER (ORDER BY tick ROWS 1 PRECEDING) AS filled_once
FROM sensor WHERE tick >= 11 ORDER BY tick;

\echo 3. Frames can be spans of time.
SELECT time, millis, count(*) OVER last_minute AS requests, max(millis) OVER last_minute AS slowest
FROM requests
WINDOW last_minute AS (ORDER BY time RANGE INTERVAL '1 minute' PRECEDING)
ORDER BY time;

\echo 4. Windows that SQL lacks: compound growth, an exponential mean and the deepest fall, over 30 days.
SELECT day, price,
       round(product(growth) OVER month, 4) AS growth,
       round(ewma(price, 0.1) OVER month, 2) AS ewma,
       round(max_drawdown(price) OVER month, 2) AS drawdown
FROM (SELECT day, price, price / lag(price) OVER (ORDER BY day) AS growth FROM prices)
WINDOW month AS (ORDER BY day ROWS 29 PRECEDING)
ORDER BY day DESC LIMIT 5;

\echo 5. Or say how one row changes the state. Three days of volume, in shares as they are after a split:
SELECT * FROM WINDOWED_RECURRENCE(trades,
  partition_by => symbol, order_by => day, preceding => 2,
  step => volume + split * prev, initial => 0.0, output => 'adjusted_volume')
ORDER BY symbol, day;

\echo 6. With a name, it is a window function like any other.
CREATE OR REPLACE FUNCTION adjusted(volume DOUBLE, split DOUBLE) RETURNS DOUBLE LANGUAGE recurrence
AS $$ step => volume + split * prev, initial => 0.0 $$;

SELECT day, adjusted(volume, split) OVER (ORDER BY day ROWS 2 PRECEDING) AS adjusted_volume
FROM trades WHERE symbol = 'ACME' ORDER BY day;

\echo 7. A moving average is best seen as a picture.
\plot SELECT day, price, avg(price) OVER (ORDER BY day ROWS 59 PRECEDING) AS mean_of_60 FROM prices
