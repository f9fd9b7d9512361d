// The parts on their own, with no database.
import assert from 'node:assert/strict'
import { AsyncLocalStorage } from 'node:async_hooks'
import { execFileSync } from 'node:child_process'
import { loadModule, normalizeSync } from 'libpg-query'
import { createPrismaQueryEventHandler } from 'prisma-query-log'
import { fillParameters, normalizeSql, sqlMonitor } from 'sql-monitor'
import { Connection } from '../src/core/life/connection.js'
import { internalOf } from '../src/core/recording/internal.js'
import { postgres } from '../src/sql/postgres.js'
import { printTable, spread } from './statistics.js'

const ROUNDS = 15
const rows: string[][] = []

/** Nanoseconds per call for each action, in interleaved rounds after a warm-up round. */
function time(count: number, ...actions: ((index: number) => unknown)[]): number[][] {
  const times = actions.map((): number[] => [])
  let index = 0
  for (let round = 0; round <= ROUNDS; round++) {
    actions.forEach((action, which) => {
      const started = performance.now()
      for (let i = 0; i < count; i++) action(index++)
      if (round > 0) times[which].push(((performance.now() - started) * 1e6) / count)
    })
  }
  return times
}

const columns = ['id', 'email', 'name', 'role', 'createdAt', 'updatedAt'].map(
  (name) => `"public"."User"."${name}"`,
)
const typical = (table: number | string = '') =>
  `SELECT ${columns.join(', ')} FROM "public"."User${table}" WHERE ("public"."User"."email" = $1 AND "public"."User"."id" IN ($2,$3,$4)) LIMIT $5 OFFSET $6`
// More texts than any cache holds, made beforehand so that making them is not timed.
const fresh = Array.from({ length: 5000 }, (_, index) => Buffer.from(typical(index)).toString())
const newText = (index: number) => fresh[index % fresh.length]
const values = ['ada@example.com', 1, 2, 3, 10, 0]

function core(shapes: number, inUse: number, inFlight: number) {
  const { recorder, timings } = internalOf(sqlMonitor(), 'test')
  const connection = new Connection({})
  const start = (index: number) => {
    const execution = recorder.begin(
      fresh[index],
      values,
      postgres,
      recorder.caller('bench', 'User.findMany'),
    )
    execution.sent(connection)
    return execution
  }
  for (let i = 1; i < inFlight; i++) start(i % inUse)
  for (let i = 0; i < shapes; i++) start(i).answered(1)
  return { timings, action: (index: number) => start(index % inUse).answered(1) }
}
const sizes = [
  [10, 10, 1],
  [10, 10, 10_000],
  [1000, 10, 1],
  [1000, 1000, 1],
]
const cores = sizes.map(([shapes, inUse, inFlight]) => core(shapes, inUse, inFlight))
time(100_000, ...cores.map(({ action }) => action)).forEach((times, which) => {
  const counted = cores[which].timings.all().reduce((sum, { count }) => sum + count, 0)
  const [shapes, inUse, inFlight] = sizes[which]
  assert.equal(counted, shapes + 100_000 * (ROUNDS + 1))
  rows.push([
    `core, ${shapes} shapes, ${inUse} used in turn, ${inFlight} in flight`,
    `${spread(times, 0)} ns`,
  ])
})

rows.push(['a clock reading', `${spread(time(100_000, () => performance.now())[0], 0)} ns`])

let logged = ''
const logger = (line: string) => {
  logged = line
}
const theirs = createPrismaQueryEventHandler({ logger, format: false, unescape: false })
const event = { query: typical(), params: JSON.stringify(values) }
// Each fill ends in a flat string, as it would in a log.
const [known, unknown, regex] = time(
  10_000,
  () => fillParameters(event.query, values).charCodeAt(9),
  (index) => fillParameters(newText(index), values).charCodeAt(9),
  () => theirs(event) ?? logged.charCodeAt(9),
)
assert.match(logged, /ada@example/)
rows.push(
  ['fillParameters, known text', `${spread(known, 0)} ns`],
  ['fillParameters, new text', `${spread(unknown, 0)} ns`],
  ['prisma-query-log', `${spread(regex, 0)} ns`],
)

await loadModule()
const [ours, parser] = time(
  2000,
  (index) => normalizeSql(newText(index)),
  (index) => normalizeSync(newText(index)),
)
rows.push(
  ['normalizeSql, new text', `${spread(ours, 0)} ns`],
  ['libpg-query normalize', `${spread(parser, 0)} ns`],
  [
    'libpg-query ÷ normalizeSql',
    spread(
      parser.map((ns, round) => ns / ours[round]),
      1,
    ),
  ],
)
for (const bytes of [100_000, 1_000_000, 10_000_000]) {
  const sql = `insert into t (a, b) values ${"(123456, 'some text'), ".repeat(bytes / 23)}(1, '')`
  const [times] = time(1, () => normalizeSql(sql))
  rows.push([
    `normalizeSql, ${bytes / 1e6} MB`,
    `${spread(
      times.map((ns) => ns / sql.length),
      1,
    )} ns per byte`,
  ])
}

const importing = `await import('pg'); const started = performance.now(); await import('sql-monitor'); console.log(performance.now() - started)`
const imports = Array.from({ length: ROUNDS }, () =>
  Number(execFileSync(process.execPath, ['--input-type=module', '-e', importing])),
)
rows.push(['importing sql-monitor', `${spread(imports, 1)} ms`])

async function awaiting(): Promise<number[]> {
  const times = []
  for (let round = 0; round < ROUNDS; round++) {
    const started = performance.now()
    for (let i = 0; i < 100_000; i++) await Promise.resolve()
    times.push((performance.now() - started) * 10)
  }
  return times
}
rows.push(['an await, async context off', `${spread(await awaiting(), 0)} ns`])
rows.push([
  'an await, async context on',
  `${spread(await new AsyncLocalStorage().run({}, awaiting), 0)} ns`,
])
printTable(['part', 'median (middle half)'], rows)
