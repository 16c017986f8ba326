-- The last three pages seen, but none from before the latest login: a scan that restarts. Any
-- associative operation can stand in for the joining of text.

CREATE TABLE visits (id INT, page TEXT, login BOOLEAN) AS VALUES
  (1, 'home', true), (2, 'shop', false), (3, 'cart', false), (4, 'pay', false), (5, 'home', true),
  (6, 'help', false);

SELECT id, result.path AS path FROM WINDOWED_RECURRENCE(visits,
  order_by => id, preceding => 2,
  lift    => {restart: login, path: page},
  compose => {
    restart: old.restart OR new.restart,
    path:    CASE WHEN new.restart THEN new.path ELSE old.path || '>' || new.path END})
ORDER BY id;

-- Result, as CSV:
-- id,path
-- 1,home
-- 2,home>shop
-- 3,home>shop>cart
-- 4,shop>cart>pay
-- 5,home
-- 6,home>help
