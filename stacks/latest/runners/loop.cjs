const { Pool } = require('pg')

module.exports = async (monitor, expect) => {
  const pool = monitor.watch(new Pool({ connectionString: process.env.DATABASE_URL }))
  const find = (id) => pool.query('select * from users where id = $1', [id])
  const one = await monitor.capture(() => find(1))
  const each = await monitor.capture(() => Promise.all([1, 2, 3].map(find)))
  await pool.end()
  expect(one).toHaveNoNPlusOne()
  expect(each).not.toHaveNoNPlusOne()
}
