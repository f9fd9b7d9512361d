// What the monitor retains, and how its time grows, at the usual size and at ten times that.
// npm run bounds -- [scale …]; it fails if a bound is broken.
import assert from 'node:assert/strict'
import { fedMonitor } from '../test/support/recorder.js'
import { printTable } from './statistics.js'

const MB = 1e6
const scales = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [1, 10]
const wide = Array.from({ length: 150 }, (_, index) => `"colonne_${index}_表"`).join(', ')

type Feed = ReturnType<typeof fedMonitor>['feed']
const times = (count: number, action: (index: number) => void) => {
  for (let index = 0; index < count; index++) action(index)
  return count
}

/** Each case returns its size. Those with `log` also fill every statement. */
const CASES: Record<string, { log?: true; run(feed: Feed, scale: number): number }> = {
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
  const before = await retained()
  const { monitor, feed } = fedMonitor({ log: CASES[name].log && (() => {}) })
  const started = process.cpuUsage()
  const size = CASES[name].run(feed, scale)
  const { user, system } = process.cpuUsage(started)
  const ms = (user + system) / 1000
  const megabytes = Math.max((await retained()) - before, 0) / MB
  assert(monitor.timings().length > 0 && megabytes < 20, `${name}: ${megabytes} MB are retained`)
  return [`${Math.round(size).toLocaleString('en')} ${name}`, megabytes.toFixed(1), ms.toFixed(0)]
}

const rows = []
for (const name of Object.keys(CASES))
  for (const scale of scales) rows.push(await measure(name, scale))
printTable(['load', 'retained MB', 'CPU ms'], rows)
