-- Fills a lending library, indexes it and asks who reads what.
CREATE TABLE loan(reader TEXT, title TEXT, day INTEGER);
WITH RECURSIVE counter(n) AS (VALUES (1) UNION ALL SELECT n + 1 FROM counter WHERE n < 250000)
INSERT INTO loan SELECT 'reader ' || n * 31 % 4999, printf('title %05d', n * 7919 % 20011), n % 365 FROM counter;
CREATE INDEX loan_by_title ON loan(title, day);
SELECT count(*), sum(length(titles)) FROM (SELECT group_concat(DISTINCT upper(title)) AS titles FROM loan GROUP BY reader);
SELECT count(*) FROM loan AS one JOIN loan AS other ON one.title = other.title AND other.day < one.day;
