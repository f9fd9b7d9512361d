// What the console costs the application in an incident, at one size and at ten times that.
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import Redis from 'ioredis'
import pg from 'pg'
import { chromium } from 'playwright-core'
import { sqlMonitor } from 'sql-monitor'
import { serveAdmin } from 'sql-monitor/admin'
import { joinFleet } from 'sql-monitor/redis'
import { startRedis } from '../scripts/servers/optional.js'
import { startPostgres } from '../scripts/servers/postgres.js'
import { findBinary } from '../scripts/servers/process.js'
import { fedMonitor } from '../test/support/recorder.js'
import { median, printTable } from './statistics.js'

const POLLS = 11
const WIDE = Array.from({ length: 100 }, (_, at) => `"public"."t"."column_${at}"`).join(', ')
const range = (length: number) => Array.from({ length }, (_, index) => index)
const rows: string[][] = []
const note = (input: string, result: string) => rows.push([input, result])
const count = (value: number) => Math.round(value).toLocaleString('en')

const postgres = await startPostgres({ settings: { max_connections: 150 } })
const redis = await startRedis()
const executablePath = findBinary('chromium', 'chromium-browser', 'google-chrome')
const owner = new pg.Client(postgres.config)
await owner.connect()
await owner.query('create table t (id int)')

const audience = fork('bench/.build/viewers.js')

/** The bytes of a poll, and the median CPU that a round of them takes of this process. */
async function polled(url: string, path: string, viewers = 1) {
  const rounds = []
  for (const _ of range(POLLS)) {
    await sleep(450)
    const before = process.cpuUsage()
    audience.send({ url: `${url}/api/${path}`, viewers })
    const [reply] = await once(audience, 'message')
    const { user, system } = process.cpuUsage(before)
    rounds.push({ reply, ms: (user + system) / 1000 })
  }
  const { reply } = rounds.at(-1)
  const cost = `${count(reply.bytes / 1000)} kB, ${median(rounds.map(({ ms }) => ms)).toFixed(1)} ms`
  return { cost, reply, firstMs: rounds[0].ms }
}

/** `running` statements wait for a lock, and `waiting` ones for the pool. */
async function pileUp(
  running: number,
  waiting: number,
  measure: (monitor, url: string) => Promise<void>,
) {
  const monitor = sqlMonitor()
  const pool = monitor
    .watch(new pg.Pool({ ...postgres.config, max: running }))
    .on('error', () => {})
  const admin = await serveAdmin(monitor, { token: 't', showValues: true })
  await owner.query('begin; lock table t')
  for (const at of range(running + waiting))
    pool.query(`select id as c${at % 10} from t where id = $1`, [at]).catch(() => {})
  await sleep(1500)
  await measure(monitor, admin.url)
  pool._pendingQueue.length = 0
  await owner.query('rollback')
  await Promise.all([pool.end(), admin.close()])
}

async function inBrowser(url: string): Promise<string> {
  const browser = await chromium.launch({
    executablePath,
    args: ['--disable-background-networking'],
  })
  const page = await browser.newPage()
  const started = performance.now()
  await page.goto(`${url}/#token=t`)
  await page.locator('.statement').first().waitFor()
  const ms = performance.now() - started
  const nodes = await page.locator('*').count()
  await browser.close()
  return `${count(ms)} ms to the first row, ${count(nodes)} elements`
}

const connect = () => new Redis(redis.port, '127.0.0.1')

async function throughPeer(monitor, viewers: number): Promise<string> {
  const [spy, client] = [connect(), connect()]
  const peer = sqlMonitor()
  const fleets = [joinFleet(monitor, client), joinFleet(peer, client)]
  const admin = await serveAdmin(peer, { token: 't', fleet: fleets[1] })
  const sizes = []
  await spy.on('pmessage', (_, __, text) => sizes.push(Buffer.byteLength(text))).psubscribe('*:*')
  const { cost, reply } = await polled(admin.url, 'overview?limit=100', viewers)
  assert(reply.counts.waiting > 0 && reply.members.every(({ missing }) => !missing))
  await Promise.all([...fleets.map((fleet) => fleet.close()), admin.close()])
  for (const each of [spy, client]) each.disconnect()
  const readings = sizes.filter((size) => size > 10_000).length / POLLS
  return `${cost} for all; ${readings.toFixed(1)} readings of the member, of ${count(Math.max(...sizes) / 1000)} kB`
}

const sessions = async () => {
  await owner.query('select pg_stat_clear_snapshot()')
  return Number((await owner.query('select sum(sessions) from pg_stat_database')).rows[0].sum)
}

/** A week of history is its hours and its last hour's minutes, each as large as one full period. */
async function historyOf(members: number): Promise<string> {
  const client = connect()
  await client.flushall()
  for (const member of range(members)) {
    const { monitor, feed } = fedMonitor()
    const fleet = joinFleet(monitor, client, { history: true, release: 'v1' })
    for (const at of range(2000))
      feed(
        `select ${'some_column, '.repeat(30)}1 from t${at % 250}`,
        1.02 ** ((at * 7 + member * 13) % 499),
      )
    await fleet.close()
  }
  const sizes = await Promise.all(
    (await client.keys('*:h:*')).map((key) => client.memory('USAGE', key, 'SAMPLES', 0)),
  )
  client.disconnect()
  return `${count(Math.max(...sizes) / 1000)} kB a period, so ${((Math.max(...sizes) * (169 + 62)) / 1e6).toFixed(0)} MB for a week`
}

try {
  for (const scale of [1, 10]) {
    await pileUp(4, 20_000 * scale, async (monitor, url) => {
      const input = `${count(20_000 * scale)} statements wait`
      const { cost, firstMs } = await polled(url, 'overview?limit=100')
      note(`${input}: one poll`, `${cost}; the first, ${count(firstMs)} ms`)
      if (executablePath) note(`${input}: the page`, await inBrowser(url))
      if (redis)
        note(
          `${input}: ${10 * scale} viewers through a peer`,
          await throughPeer(monitor, 10 * scale),
        )
    })
    await sleep(1100)
    const before = await sessions()
    await pileUp(9 * scale, 0, async (_, url) => {
      for (const _ of range(2))
        assert.equal(
          (await polled(url, 'overview?limit=100', 10 * scale)).reply.counts.blocked,
          9 * scale,
        )
    })
    await sleep(1100)
    note(
      `${9 * scale} blocked statements, ${10 * scale} viewers, ${2 * POLLS} polls each`,
      `${(await sessions()) - before - 9 * scale} new sessions`,
    )

    const { monitor, feed } = fedMonitor({ maxShapes: 1000 * scale + 1 })
    for (const at of range(1000 * scale))
      feed(`SELECT ${WIDE} FROM t${at} WHERE id = $1`, 1 + (at % 50), [at])
    const admin = await serveAdmin(monitor, { token: 't', showValues: true })
    note(
      `${count(1000 * scale)} wide shapes: the statements page`,
      (await polled(admin.url, 'shapes?limit=50')).cost,
    )
    note(
      `${count(1000 * scale)} wide shapes: limit=1`,
      (await polled(admin.url, 'timings?limit=1')).cost,
    )
    await admin.close()
    if (redis)
      note(`History of ${10 * scale} members, 250 shapes each`, await historyOf(10 * scale))
  }
  printTable(['console', 'cost'], rows)
} finally {
  audience.disconnect()
  await owner.end()
  await Promise.all([postgres.stop(), redis?.stop()])
}
