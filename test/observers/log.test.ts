import { AsyncLocalStorage } from 'node:async_hooks'
import pino from 'pino'
import { sqlMonitor } from 'sql-monitor'
import { expect, onTestFinished, test, vi } from 'vitest'
import { everywhere, onPostgres, open, settled } from '../support/app.js'

const [target] = onPostgres

test.for(everywhere)(
  '$name: a line has the duration, the outcome, the tags and the values',
  async (each) => {
    const lines = []
    const app = await open(each, { log: (line) => lines.push(line) })
    await app.monitor.run({ tags: { route: '/a b' } }, () =>
      app.query('select name from users where id = ? or name = ?', [2, "O'Hara"]),
    )
    expect(lines).toHaveLength(1)
    expect(lines[0]).toMatch(
      /^\/\* [\d.]+ ms ok rows=1 .*route="\/a b" \*\/ select .* id = 2 or name = 'O''Hara'$/,
    )
    expect(await app.ask(lines[0])).toEqual([{ name: 'Bo' }])
  },
)

test('logs to the console and to pino', async () => {
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => printed.mockRestore())
  await (await open(target, { log: true })).query('select 1')
  expect(printed.mock.calls).toEqual([[expect.stringContaining('select 1')]])

  const records = []
  const app = await open(target, {
    log: pino({}, { write: (json) => records.push(JSON.parse(json)) }),
  })
  await app.query('select ?::int', [7])
  await settled(app.query('select nothing'))
  expect(records).toMatchObject([
    { level: 30, msg: expect.stringContaining('select 7::int'), statement: { state: 'ok' } },
    { level: 50, statement: { errorCode: '42703' } },
  ])
})

test.for(everywhere)('$name: no text can forge a line or drive a terminal', async (each) => {
  const lines = []
  const app = await open(each, { log: (line) => lines.push(line) })
  const nasty = 'a\n/* 1 ms ok */ \u001b[2J\u009b\u2028*/\\'
  const sql = "select -- why\n  length(?) as n,\n\t'x\ny' as s"
  const rows = await app.monitor.run({ tags: { [nasty]: nasty } }, () => app.query(sql, [nasty]))
  await settled(app.query(`select * from "${nasty}"`))
  for (const line of lines) expect(line).not.toMatch(/[\p{Cc}\u2028]/u)
  const [replayed] = await app.ask(lines[0])
  expect([Number(replayed.n), replayed.s]).toEqual([Number(rows[0].n), 'x\ny'])
})

test.for(onPostgres)(
  '$name: ignore leaves statements out, and a signal still stops them',
  async (each) => {
    const lines = []
    const app = await open(each, { log: (line) => lines.push(line) })
    expect(
      await app.monitor.ignore(() => app.transaction((query) => query('select 1 as n'))),
    ).toEqual([{ n: 1 }])
    const slow = () => app.monitor.ignore(() => app.query(app.sleep(30)))
    await expect(app.monitor.run({ timeoutMs: 50 }, slow)).rejects.toMatchObject({
      reason: 'timeout',
    })
    expect([lines, app.ended, app.monitor.timings()]).toEqual([[], [], []])
    expect(app.monitor.ignore(() => 5)).toBe(5)
  },
)

test.for(onPostgres)(
  '$name: a logger that writes to the database does not log itself',
  async (each) => {
    const insert = (line) =>
      app.prisma?.$executeRawUnsafe('insert into logs values ($1)', line) ??
      app.query('insert into logs values (?)', [line])
    const app = await open(each, { pool: 1, log: insert })
    await app.ask('create table logs (line text)')
    await app.transaction((query) => query('select 1'))
    await settled(app.monitor.run({ signal: AbortSignal.abort() }, () => app.query('select 2')))
    await app.query('select 3')
    await expect.poll(() => app.ask('select * from logs')).toHaveLength(5)
    expect(app.ended).toHaveLength(5)
    expect(app.errors).toEqual([])
  },
)

test.for(onPostgres)('$name: broken listeners reach onError, and never the query', async (each) => {
  const fail = (message) => () => {
    throw new Error(message)
  }
  const app = await open(each, { log: fail('logger'), redact: fail('redact') })
  app.monitor.on('start', fail('start'))
  app.monitor.on('end', () => Promise.reject('rejected'))
  app.monitor.on('end', () => new Promise(() => {}))
  app.monitor.on('end', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 120))
  expect(await app.query('select name from users where id = ?', [1])).toEqual([{ name: 'Ada' }])
  expect(new Set(app.errors.map(({ message }) => message))).toEqual(
    new Set([
      'redact',
      'start',
      'logger',
      'rejected',
      expect.stringContaining('blocked the event loop'),
    ]),
  )
  expect(app.ended[0].filledSql).toContain('<redacted>')
})

test('by default, each cause is one process warning', async () => {
  const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => warned.mockRestore())
  let count = 0
  const app = await open(target, {
    onError: undefined,
    log: () => Promise.reject(new Error(`full ${count++}`)),
  })
  for (let i = 0; i < 3; i++) await app.query('select 1')
  expect(warned.mock.calls).toEqual([['sql-monitor: full 0', 'SqlMonitorWarning']])
})

test.for(everywhere)(
  '$name: listeners run in their own statement’s async context',
  async (each) => {
    const app = await open(each, { pool: 1 })
    const request = new AsyncLocalStorage()
    const seen = []
    for (const event of ['start', 'end']) {
      app.monitor.on(event, ({ sql }) => seen.push(sql === `select ${request.getStore()}`))
    }
    await Promise.all([1, 2, 3].map((n) => request.run(n, () => app.query(`select ${n}`))))
    expect(seen).toEqual(Array(6).fill(true))
  },
)

test.for([
  [{ slowMs: -1 }, '"slowMs"'],
  [{ timeoutMs: '5' }, '"timeoutMs"'],
  [{ timeoutMs: 2 ** 31 }, '"timeoutMs"'],
  [{ cancelTimeoutMs: Number.NaN }, '"cancelTimeoutMs"'],
  [{ log: {} }, '"log"'],
  [{ redact: true }, '"redact"'],
  [{ maxShapes: 0 }, '"maxShapes"'],
  [{ maxValueLength: 1.5 }, '"maxValueLength"'],
  [{ slowms: 1 }, 'no option "slowms"'],
  [null, 'must be an object'],
])('the options %j are refused by name', ([options, message]) => {
  expect(() => sqlMonitor(options)).toThrow(message)
})

test('wrong arguments are refused by name', () => {
  const monitor = sqlMonitor()
  expect(() => monitor.timings('mean')).toThrow('avg, total')
  expect(() => monitor.run({ signal: new AbortController() }, () => {})).toThrow('"signal"')
  expect(() => monitor.run({ tags: { user: {} } }, () => {})).toThrow('"tags"')
  expect(() => monitor.run({}, Promise.resolve())).toThrow('needs a function')
  expect(() => monitor.on('finish', () => {})).toThrow('start, end, slow')
  expect(() => monitor.watch({})).toThrow('monitor.watch takes')
})
