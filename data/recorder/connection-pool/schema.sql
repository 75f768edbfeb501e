CREATE TABLE orders AS
SELECT id, id % 500 AS customer, md5(id::text) AS item, (id * 7919) % 10000 AS price
FROM generate_series(1, 20000) AS id;
ALTER TABLE orders ADD PRIMARY KEY (id);
CREATE INDEX ON orders (customer);
VACUUM ANALYZE;
