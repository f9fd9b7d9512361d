import { setTimeout as sleep } from 'node:timers/promises'
import { formatTimings, sqlMonitor } from 'sql-monitor/kysely'
import { CARELESS, openShop, visit } from './shop.js'

let logging = true
const monitor = sqlMonitor({ log: (line) => logging && console.log(line) })
const shop = await openShop(monitor).catch((error) => {
  console.error(`The demo has no database: ${error.message || error.code}`)
  process.exit(1)
})
process.once('SIGINT', () => shop.close().finally(() => process.exit(130)))

try {
  console.log('1. What exactly ran? One visit to the shop, through Kysely and Prisma:\n')
  await visit(shop, 0)

  logging = false
  for (let customer = 1; customer < 100; customer++) await visit(shop, customer)
  console.log("\n2. What is slow? monitor.timings('avg') after 100 visits:\n")
  console.log(formatTimings(monitor.timings('avg')))

  console.log('\n3. What is running now, and can I stop it?\n')
  const report = shop.prisma.$queryRaw`SELECT pg_sleep(${600})::text`.catch((error) => error)
  await sleep(500)
  const [stuck] = monitor.inFlight()
  const { id, state, elapsedMs, backendPid, filledSql } = stuck
  console.log(`${id}  ${state} for ${Math.round(elapsedMs)} ms  pid ${backendPid}  ${filledSql}`)
  console.log(`monitor.cancel('${id}') →`, await monitor.cancel(id))
  console.log(`Its caller got ${await report}`)
  console.log(`In flight now: ${monitor.inFlight().length}`)

  console.log('\n4. What should I change? monitor.findings() after three careless requests:')
  for (const [route, handle] of Object.entries(CARELESS))
    await monitor.run({ route }, () => handle(shop))
  for (const { kind, message, fix } of monitor.findings())
    console.log(`\n${kind}\n  ${message.replaceAll(process.cwd(), '.')}\n  ${fix}`)
} finally {
  await shop.close()
}
