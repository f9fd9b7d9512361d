import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import Redis from 'ioredis'
import { sql } from 'kysely'
import pg from 'pg'
import { serveAdmin } from 'sql-monitor/admin'
import { sqlMonitor } from 'sql-monitor/kysely'
import { joinFleet } from 'sql-monitor/redis'
import { startRedis } from '../scripts/servers/optional.js'
import { CARELESS, openShop, visit } from './shop.js'

const MINUTES = 60
const monitor = sqlMonitor({ callSites: true, incidents: true })
const shop = await openShop(monitor)
const { prisma, db } = shop
const migrate = (text: string) => monitor.ignore(() => sql.raw(text).execute(db))
await migrate(`create table reviews as
  select n as id, n % 9973 as product_id, md5(n::text) as body from generate_series(1, 100000) n;
  create index by_product on reviews (product_id); analyze reviews`)
const REVIEWS = 'select * from reviews where product_id = $1'

// History needs Redis. Where that is installed, release 1.0 runs for a moment, and 1.1 then loses an index.
const server = await startRedis()
const redis = server && new Redis(server.port, '127.0.0.1').on('error', () => {})
if (redis) {
  const earlier = sqlMonitor()
  const pool = earlier.watch(new pg.Pool(shop.config))
  const member = joinFleet(earlier, redis, { history: true, release: '1.0' })
  for (let product = 0; product < 100; product++) await pool.query(REVIEWS, [product])
  await Promise.all([member.close(), pool.end()])
}
await migrate('drop index by_product')
const fleet = redis && joinFleet(monitor, redis, { name: 'web-1', history: true, release: '1.1' })
const port = Number(process.env.PORT ?? 0)
const admin = await serveAdmin(monitor, { port, fleet, showValues: true })

const stop = new AbortController()
const { signal } = stop
setMaxListeners(50, signal)
const pause = (ms: number) => sleep(ms, undefined, { signal })
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => stop.abort())
setTimeout(() => stop.abort(), MINUTES * 60_000).unref()

/** Serves one route again and again. A request that an operator stopped is simply over. */
async function serve(route: string, everyMs: number, handle: () => Promise<unknown>) {
  while (!signal.aborted) {
    await monitor.run({ signal, tags: { route } }, handle).catch(() => {})
    await pause(everyMs * (0.5 + Math.random())).catch(() => {})
  }
}

/** A transaction waits for a payment provider while it holds a row, and repricing piles up behind it. */
async function pileUp() {
  const reprice = (price: number) =>
    monitor.run({ inherit: false, tags: { route: 'PUT /admin/prices' } }, () =>
      db.updateTable('products').set({ price }).where('product_code', '=', 'GX110S').execute(),
    )
  const gone = async () => {
    for (let seconds = 0; seconds < 90; seconds++) {
      await pause(1000)
      if (!monitor.transactions().some(({ tags }) => tags.route === 'POST /checkout')) return
    }
  }
  const checkout = prisma.$transaction(
    (tx) =>
      tx.product
        .update({ where: { code: 'GX110S' }, data: { price: 139 }, select: { id: true } })
        .then(gone),
    { timeout: 120_000 },
  )
  const waiters = [141, 142, 143, 144, 145, 146, 147].map((price, index) =>
    pause(500 + index * 700).then(() => reprice(price)),
  )
  await Promise.allSettled([checkout, ...waiters])
}

monitor.on('finding', ({ kind, message }) => console.log(`${kind}: ${message}`))

console.log(`Dashboard: ${admin.url}/#token=${admin.token}\n`)
console.log(
  `In another terminal:\n  npx sql-monitor top --url ${admin.url} --token ${admin.token}\n`,
)
console.log(`Ctrl-C ends the demo. It ends by itself after ${MINUTES} minutes.\n`)

let customer = 0
await Promise.all([
  serve('GET /shop', 150, () => visit(shop, customer++)),
  serve('GET /customers', 400, () => CARELESS['GET /customers'](shop)),
  serve('POST /orders', 5000, () => CARELESS['POST /orders'](shop)),
  serve('POST /checkout', 15_000, pileUp),
  serve('GET /products/:id', 300, () => prisma.$queryRawUnsafe(REVIEWS, customer)),
  serve('POST /signup', 4000, () =>
    prisma.user.create({ data: { email: 'customer0@example.com', name: 'Pat' } }),
  ),
])
await admin.close()
await fleet?.close()
redis?.disconnect()
await server?.stop()
await shop.close()
