-- The Hampel filter removes spikes. A reading that is more than three robust standard deviations
-- from the median of its neighbours is replaced by that median.

CREATE TABLE readings (tick INT, reading DOUBLE) AS VALUES
  (1, 10), (2, 11), (3, 13), (4, 95), (5, 12), (6, 14), (7, 13);

SELECT tick, reading,
       CASE WHEN abs(reading - median(reading) OVER w) > 3 * 1.4826 * mad(reading) OVER w
            THEN median(reading) OVER w ELSE reading END AS cleaned
FROM readings WINDOW w AS (ORDER BY tick ROWS BETWEEN 2 PRECEDING AND 2 FOLLOWING)
ORDER BY tick;

-- Result, as CSV:
-- tick,reading,cleaned
-- 1,10.0,10.0
-- 2,11.0,11.0
-- 3,13.0,13.0
-- 4,95.0,13.0
-- 5,12.0,12.0
-- 6,14.0,14.0
-- 7,13.0,13.0
