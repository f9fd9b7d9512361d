// What the monitor retains, and how its time grows, at the usual size and at ten times that.
// npm run bounds -- [scale …]; it fails if a bound is broken.
import assert from 'node:assert/strict'
import { AsyncLocalStorage } from 'node:async_hooks'
import { fedMonitor } from '../test/support/recorder.js'
import { printTable } from './statistics.js'

const MB = 1e6
const OPEN_BYTES = 12_000
const scales = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [1, 10]
const wide = Array.from({ length: 150 }, (_, index) => `"colonne_${index}_表"`).join(', ')

type Feed = ReturnType<typeof fedMonitor>['feed']
const times = (count: number, action: (index: number) => void) => {
  for (let index = 0; index < count; index++) action(index)
  return count
}

type Request = (route: string, work: () => unknown, signal?: AbortSignal) => Promise<void>
interface Case {
  /** It also fills every statement. */
  log?: true
  /** It has requests, and so the higher bound. */
  routes?: true
  /** So many of its requests stay open. Each may add `OPEN_BYTES` to the bound. */
  open?: number
  /** Returns its size. */
  run(feed: Feed, scale: number, request: Request): number | Promise<number>
}

let skippedMs = 0
const alive: { context?: unknown; ends?: (() => void)[] } = {}
const { now } = Date
Date.now = () => now() + skippedMs

/** Over an hour in which every table is full: wide shapes, long values, all durations, errors and loops. */
async function fullHour(feed: Feed, scale: number, request: Request) {
  const perMinute = Math.max(250 * scale, 250)
  const columns = wide.slice(0, wide.indexOf(', "colonne_30'))
  for (let i = 0; i < 65 * perMinute; i++) {
    if (i % perMinute === 0) skippedMs += 60_000
    await request(`GET /${'a'.repeat(150)}/${i % 211}`, () => {
      times(6, (n) => {
        const sql = `select ${columns} from t${(4 * i + Math.min(n, 3)) % 997} where a = $1`
        const error = n === 0 && i % 10 === 0 ? new Error(`${i}`.padEnd(2000, '表')) : undefined
        feed(sql, 1.3 ** ((i + 7 * n) % 50) / 100, [`${i}.${n}`.padEnd(3000, '表')], error)
      })
    })
  }
  return 65 * perMinute * 6
}

/** The streams take turns, and stay open while their memory is measured. */
async function openStreams(feed: Feed, scale: number, request: Request) {
  const ends: (() => void)[] = []
  alive.ends = ends
  const stream = async (id: number) => {
    for (let n = 0; n < 200; n++)
      await feed(`select * from t${n % 20} where a = $1`, 1, [`${id}.${n}`])
    await new Promise<void>((resolve) => ends.push(resolve))
  }
  const count = times(1000 * Math.min(scale, 1), (id) => request('GET /events', () => stream(id)))
  while (ends.length < count) await new Promise(setImmediate)
  return 200 * count
}

const CASES: Record<string, Case> = {
  'statements that differ in literals': {
    run: (feed, scale) =>
      times(1e6 * scale, (i) => feed(`select * from users where id = ${i} and name = 'n${i}'`)),
  },
  'statements that differ in shape': {
    run: (feed, scale) =>
      times(1e6 * scale, (i) => feed(`select a${i} from t${i} where id = $1`, 1 + (i % 50), [i])),
  },
  'wide statements that differ in shape': {
    run: (feed, scale) =>
      times(1e4 * scale, (i) =>
        feed(`select ${wide} from t${i} where a = $1`, 1, [`${i}`.padEnd(4000, '表')]),
      ),
  },
  'bytes in one statement': {
    log: true,
    run(feed, scale) {
      feed(
        `insert into t (a, b) values ${"(12345, 'text'), ".repeat((10 * MB * scale) / 17)}(1, '')`,
      )
      return 10 * MB * scale
    },
  },
  'parameters in one statement': {
    log: true,
    run(feed, scale) {
      const values = Array.from({ length: 65_535 * scale }, (_, index) => index + 1)
      feed(
        `select * from t where id in (${values.map((number) => `$${number}`).join()})`,
        1,
        values,
      )
      return values.length
    },
  },
  'bytes in one Buffer': {
    log: true,
    run(feed, scale) {
      feed('insert into t (a) values ($1)', 1, [Buffer.alloc(200 * MB * scale)])
      return 200 * MB * scale
    },
  },
  'statements in an hour that fills every table, with no routes': {
    run: (feed, scale) => fullHour(feed, scale, async (_, work) => work()),
  },
  'statements in an hour that fills every table': { routes: true, run: fullHour },
  'statements in open event streams, of 200 each, after that hour': {
    routes: true,
    open: 1000,
    async run(feed, scale, request) {
      await fullHour(feed, Math.min(scale, 1), request)
      return openStreams(feed, scale, request)
    },
  },
  'statements in open event streams alone': { routes: true, run: openStreams },
  'different routes': {
    routes: true,
    async run(feed, scale, request) {
      for (let i = 0; i < 1e6 * scale; i++)
        await request(`GET /${i}`, () => feed('select * from t where id = $1', 1, [i]))
      return 1e6 * scale
    },
  },
  'statements in one request': {
    routes: true,
    async run(feed, scale, request) {
      await request('job', () =>
        times(1e6 * scale, (i) => feed(`select * from t${i % 5000} where id = $1`, 1, [i])),
      )
      return 1e6 * scale
    },
  },
  'runs of a job that schedules itself': {
    routes: true,
    run: (feed, scale, request) =>
      new Promise((resolve) => {
        const tick = (left: number) =>
          request(
            'job',
            () => {
              feed('select * from t where id = $1', 1, [left])
              if (left === 1) resolve(1e5 * scale)
              else setImmediate(tick, left - 1)
              // The last run's scope stays alive, as a real job's does.
              alive.context = AsyncLocalStorage.snapshot()
            },
            new AbortController().signal,
          )
        tick(1e5 * scale)
      }),
  },
  'shapes with a value that was cut from 1 MB': {
    run: (feed, scale) =>
      times(200 * scale, (i) => {
        const upload = `a-value-of-row-${i},select * from t${i} where a = $1,${'x'.repeat(MB)}`
        const [value, sql] = upload.split(',')
        feed(sql, 1, [value, { value }])
      }),
  },
  'requests with a value of 10 MB': {
    routes: true,
    async run(feed, scale, request) {
      for (let i = 0; i < 50 * scale; i++) {
        const value = Buffer.alloc(10 * MB, `${i}`).toString('latin1')
        await request(`POST /${i}`, () => feed(`insert into t${i} values ($1)`, 1, [value]))
      }
      return 50 * scale
    },
  },
}

async function retained(): Promise<number> {
  for (let i = 0; i < 3; i++) {
    await new Promise((resolve) => setTimeout(resolve, 20))
    globalThis.gc()
  }
  const { heapUsed, external } = process.memoryUsage()
  return heapUsed + external
}

async function measure(name: string, scale: number) {
  alive.context = undefined
  alive.ends = undefined
  const before = await retained()
  const { monitor, feed } = fedMonitor({ log: CASES[name].log && (() => {}) })
  const started = process.cpuUsage()
  const request: Request = (route, work, signal) =>
    monitor.run({ tags: { route }, signal }, async () => work())
  const size = await CASES[name].run(feed, scale, request)
  const { user, system } = process.cpuUsage(started)
  const ms = (user + system) / 1000
  const megabytes = Math.max((await retained()) - before, 0) / MB
  console.error(`${name}, at ${scale}: ${megabytes.toFixed(1)} MB`)
  const bound = (CASES[name].routes ? 32 : 20) + ((CASES[name].open ?? 0) * OPEN_BYTES) / MB
  assert(monitor.timings().length > 0 && megabytes < bound, `${name}: ${megabytes} MB are retained`)
  return [`${Math.round(size).toLocaleString('en')} ${name}`, megabytes.toFixed(1), ms.toFixed(0)]
}

const rows = []
for (const name of Object.keys(CASES))
  for (const scale of scales) rows.push(await measure(name, scale))
printTable(['load', 'retained MB', 'CPU ms'], rows)
