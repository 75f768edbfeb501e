CREATE TABLE products AS
SELECT id, md5(id::text) AS name, (id * 7919) % 10000 AS price, id % 4 AS category
FROM generate_series(1, 20000) AS id;
ALTER TABLE products ADD PRIMARY KEY (id);
CREATE INDEX ON products (category, price);
CREATE TABLE orders (product integer, receipt text);
VACUUM ANALYZE;
