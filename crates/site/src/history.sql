-- list
SELECT number, applied FROM versions ORDER BY number;
