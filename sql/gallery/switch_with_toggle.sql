-- Is the light on, if it was off four commands ago? The state is itself the condition of a CASE: a
-- command is what it makes of a light that is on, and of one that is off.

CREATE TABLE commands (id INT, command TEXT) AS VALUES
  (1, 'toggle'), (2, 'wait'), (3, 'toggle'), (4, 'on'), (5, 'toggle'), (6, 'off'), (7, 'toggle');

SELECT id, lit FROM WINDOWED_RECURRENCE(commands,
  order_by => id, preceding => 3, output => 'lit',
  lift    => {if_on: command IN ('on', 'wait'), if_off: command IN ('on', 'toggle')},
  compose => {
    if_on:  CASE WHEN old.if_on  THEN new.if_on ELSE new.if_off END,
    if_off: CASE WHEN old.if_off THEN new.if_on ELSE new.if_off END},
  apply   => CASE WHEN prev THEN f.if_on ELSE f.if_off END,
  initial => false)
ORDER BY id;

-- Result, as CSV:
-- id,lit
-- 1,true
-- 2,true
-- 3,false
-- 4,true
-- 5,false
-- 6,false
-- 7,true
