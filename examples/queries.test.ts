import 'sql-monitor/vitest'
import { sqlMonitor } from 'sql-monitor/kysely'
import { afterAll, expect, test } from 'vitest'
import { openShop, visit } from './shop.js'

const monitor = sqlMonitor({ callSites: true })
const shop = await openShop(monitor, '')
const { db } = shop
afterAll(shop.close)

async function quantitiesByLoop() {
  const quantities = []
  for (const { id } of await db.selectFrom('users').select('id').orderBy('id').execute()) {
    quantities.push(
      ...(await db.selectFrom('orders').select('quantity').where('user_id', '=', id).execute()),
    )
  }
  return quantities
}

const quantitiesByJoin = () =>
  db
    .selectFrom('users')
    .innerJoin('orders', 'user_id', 'users.id')
    .select('quantity')
    .orderBy('users.id')
    .execute()

// Take `.fails` away to see the message.
test.fails('a loop reads the orders of each user', async () => {
  expect(await monitor.capture(quantitiesByLoop)).toHaveNoNPlusOne()
})

test('a join reads them all at once', async () => {
  const capture = await monitor.capture(quantitiesByJoin)
  expect(capture).toHaveNoNPlusOne()
  expect(capture).toHaveStatementCount(1)
  expect(capture.result).toEqual(await quantitiesByLoop())
})

test('the timings show which statement is slowest on average', async () => {
  monitor.reset()
  await visit(shop, 1)
  await shop.prisma.$executeRaw`SELECT pg_sleep(${0.5})`
  expect(monitor.timings('avg')[0]).toMatchObject({ sql: 'SELECT pg_sleep(?)', count: 1 })
})
