import { setTimeout as sleep } from 'node:timers/promises'
import { serveAdmin } from 'sql-monitor/admin'
import { sqlMonitor } from 'sql-monitor/kysely'
import { openShop, visit } from './shop.js'

const MINUTES = 60
const monitor = sqlMonitor({ callSites: true, nPlusOne: true })
const shop = await openShop(monitor)
const { prisma, db } = shop
const admin = await serveAdmin(monitor, { port: Number(process.env.PORT ?? 0), showValues: true })

const stop = new AbortController()
const { signal } = stop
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

async function listCustomers() {
  for (const user of await prisma.user.findMany({ take: 12 })) {
    await prisma.order.findMany({ where: { userId: user.id } })
  }
}

/** A transaction waits for a payment provider while it holds a row, and repricing piles up behind it. */
async function pileUp() {
  const reprice = (price: number) =>
    monitor.run({ tags: { route: '/admin/prices' } }, () =>
      db.updateTable('products').set({ price }).where('product_code', '=', 'GX110S').execute(),
    )
  const gone = async () => {
    for (let seconds = 0; seconds < 90; seconds++) {
      await pause(1000)
      if (!monitor.transactions().some(({ tags }) => tags.route === '/checkout')) return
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

const stopReporting = monitor.on('nPlusOne', ({ count, callSite, sample }) => {
  console.log(`N+1 in ${sample.tags.route}: ${count} × ${sample.operation} at ${callSite}`)
  stopReporting()
})

console.log(`Dashboard: ${admin.url}/#token=${admin.token}\n`)
console.log(
  `In another terminal:\n  npx sql-monitor top --url ${admin.url} --token ${admin.token}\n`,
)
console.log(`Ctrl-C ends the demo. It ends by itself after ${MINUTES} minutes.\n`)

let customer = 0
await Promise.all([
  serve('/shop', 150, () => visit(shop, customer++)),
  serve('/customers', 400, listCustomers),
  serve('/checkout', 15_000, pileUp),
])
await admin.close()
await shop.close()
