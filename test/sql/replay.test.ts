// The database is the judge: each statement runs bound and filled, and the results are compared.
import { createRequire } from 'node:module'
import fc from 'fast-check'
import Libsql from 'libsql'
import { fillParameters } from 'sql-monitor'
import { afterEach, expect, test, vi } from 'vitest'
import { everywhere, open } from '../support/app.js'
import { createDatabase, servers } from '../support/databases.js'

afterEach(() => vi.unstubAllEnvs())

const RUNS = { seed: 20131026, numRuns: 400 }
const piece = fc.constantFrom(
  ...'\'"\\?%_`\n\r\t\u001b\u0085\u2028é😀 a',
  '$1',
  '$&',
  '--',
  '/*',
  "\\'",
  '$$',
)
const text = fc.oneof(
  fc.array(piece).map((pieces) => pieces.join('')),
  fc.string({ unit: 'grapheme' }),
)
const finite = fc.double({ noNaN: true, noDefaultInfinity: true })
const integer = fc.integer()
const bigint = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })
const bytes = fc.uint8Array().map((array) => Buffer.from(array))
const between = (min, max) =>
  fc.date({ min: new Date(min), max: new Date(max), noInvalidDate: true })
const modern = fc.oneof(
  between('1971-01-01', '2100-01-01'),
  // The ends of summer time in Berlin and in New York, and its start in New York.
  between('2023-10-28T23:00Z', '2023-10-29T03:00Z'),
  between('2023-11-05T00:00Z', '2023-11-05T08:00Z'),
  between('2023-03-12T01:00Z', '2023-03-12T08:00Z'),
  fc.nat(9000).map((days) => new Date(2000, 0, days)),
)
const anyDate = fc.oneof(modern, between('-003000-01-01', '+020000-01-01'))
const json = fc.dictionary(fc.string(), fc.oneof(text, integer, fc.array(fc.boolean())), {
  noNullPrototype: true,
})
const orNull = (values) => fc.option(values, { nil: null })
const kinds = (table) =>
  fc.oneof(
    ...Object.entries(table).map(([type, values]) =>
      fc.tuple(fc.constant(type), orNull(values), values),
    ),
  )

const ZONES = [
  ['Europe/Berlin', 'UTC'],
  ['UTC', 'America/New_York'],
  ['America/New_York', 'America/New_York'],
]

test.for(ZONES)('PostgreSQL: process in %s, server in %s', async ([processZone, timeZone]) => {
  vi.stubEnv('TZ', processZone)
  const { ask } = await createDatabase('postgres')
  const values = kinds({
    text,
    int4: integer,
    int8: bigint,
    float8: fc.double(),
    numeric: fc.oneof(finite, bigint),
    bool: fc.boolean(),
    bytea: bytes,
    timestamp: anyDate,
    timestamptz: anyDate,
    date: fc.nat(40_000).map((days) => new Date(1950, 0, days)),
    jsonb: json,
    'text[]': fc.oneof(fc.array(orNull(text)), fc.array(fc.tuple(orNull(text), text))),
    'bytea[]': fc.array(orNull(bytes)),
    'timestamptz[]': fc.array(modern),
    varchar: text.map((inner) => ({ toPostgres: () => inner })),
  })
  await ask(`set timezone = '${timeZone}'`)
  const property = fc.asyncProperty(values, fc.boolean(), async ([type, a, b], conforming) => {
    await ask(
      `set standard_conforming_strings = ${conforming}; drop table if exists t; create temp table t (v ${type})`,
    )
    await ask('insert into t values ($1)', [a])
    const statements = [
      [
        `select v::text as "$1", v = $2 as b, v=$1 as a, $$?$1$$ as q /* /* $1 */ */ from t`,
        [a, b],
      ],
      ['with new as (insert into t values ($1) returning v) select v::text from new', [b]],
    ]
    for (const [sql, bound] of statements) {
      await ask('begin; savepoint s')
      const expected = await ask(sql, bound)
      for (const style of ['exact', 'readable']) {
        await ask('rollback to s')
        expect(await ask(fillParameters(sql, bound, { style, timeZone }))).toEqual(expected)
      }
      await ask('rollback')
    }
  })
  await fc.assert(property, RUNS)
})

test('PostgreSQL: a literal keeps its meaning beside operators and casts', async () => {
  const { ask } = await createDatabase('postgres')
  const contexts = [
    '5-$1',
    '5+$1',
    '$1::text',
    '$1 /**/ ::text',
    '-$1::int',
    '$1^2::float8',
    '2^$1::float8',
    '7%$1',
    '1!=$1',
    '@$1::int',
    '3<$1',
    'id from users order by $1, id desc',
  ]
  for (const sql of contexts.map((context) => `select ${context}`)) {
    for (const style of ['exact', 'readable']) {
      for (const value of [-3, 1]) {
        const row = async (...args) =>
          (await ask(...args)).map((each) => Number(Object.values(each)[0]))
        expect(await row(fillParameters(sql, [value], { style })), sql).toEqual(
          await row(sql, [value]),
        )
      }
    }
  }
})

test.skipIf(!servers.mysql)(
  'MySQL and MariaDB: with and without NO_BACKSLASH_ESCAPES',
  async () => {
    vi.stubEnv('TZ', 'Europe/Berlin')
    const { ask } = await createDatabase('mysql')
    const values = kinds({
      label: fc.oneof(
        text,
        text.map((each) => `${each}\0`),
      ),
      big: fc.oneof(bigint, integer),
      ratio: finite,
      flag: fc.boolean(),
      at: modern,
      data: bytes,
    })
    const modes = fc.constantFrom('', 'NO_BACKSLASH_ESCAPES')
    const property = fc.asyncProperty(values, modes, async ([column, a, b], mode) => {
      const run = async (style) => {
        const send = (sql, bound) =>
          style ? ask(fillParameters(sql, bound, { dialect: 'mysql', style })) : ask(sql, bound)
        await ask('set sql_mode = ?', [style ? mode : ''])
        await ask('delete from samples')
        if (column === 'label')
          await send("select 1 from users where email like concat('%', ?, '%')", [b])
        await send(`insert into samples (id, ${column}) values (1, ?) # ?`, [a])
        return send(
          `select ${column} as \`?\`, ${column}=? as a, ${column} < ? as b, 5-? as c from samples`,
          [a, b, -3],
        )
      }
      const expected = await run()
      for (const style of ['exact', 'readable']) expect(await run(style)).toEqual(expected)
    })
    await fc.assert(property, RUNS)
  },
)

const extra = createRequire(new URL('../../.ci/extras/', import.meta.url))

test.for(servers['better-sqlite3'] ? ['libsql', 'better-sqlite3'] : ['libsql'])(
  'SQLite through %s',
  (driver) => {
    const db = new (driver === 'libsql' ? Libsql : extra(driver))(':memory:')
    db.defaultSafeIntegers(true)
    db.exec('create table t (text text, integer integer, real real, blob blob)')
    const lines = fc.constant('a\n'.repeat(900))
    const values = kinds({
      text: fc.oneof(text, lines),
      integer: fc.oneof(integer, bigint),
      real: fc.double(),
      blob: bytes,
    })
    const property = fc.property(values, ([column, a, b]) => {
      const run = (style, sql, bound, method = 'all') =>
        style
          ? db.prepare(fillParameters(sql, bound, { dialect: 'sqlite', style }))[method]()
          : db.prepare(sql)[method](bound)
      const stored = (style) => {
        db.exec('delete from t')
        run(style, `insert into t (${column}) values (?)`, [a], 'run')
        return run(
          style,
          `select quote(${column}) as [?], ${column}=? as a, ${column} < ? as b from t`,
          [a, b],
        )
      }
      const bare = (style) =>
        run(style, 'select typeof(?) as type, quote(?) as value, 5-? as less', [a, a, b])
      expect(stored('exact')).toEqual(stored())
      expect(stored('readable')).toEqual(stored())
      expect(bare('exact')).toEqual(bare())
    })
    fc.assert(property, { ...RUNS, numRuns: 3000 })
  },
)

const logged = everywhere.flatMap((target) =>
  ZONES.slice(0, 2).map(([processZone, serverZone]) => ({ ...target, processZone, serverZone })),
)

test.for(logged)('$name: logged lines replay, from $processZone to $serverZone', async (target) => {
  vi.stubEnv('TZ', target.processZone)
  const { database, serverZone } = target
  const lines = []
  const connect = () => (database === 'postgres' ? { options: `-c timezone=${serverZone}` } : {})
  const { db, prisma, ask } = await open(target, { connect, log: (line) => lines.push(line) })
  if (database === 'postgres') {
    await ask(`set timezone = '${serverZone}'`)
    await ask('alter table samples alter at type timestamptz(3)')
  }
  const plainSqlite = database === 'sqlite' && db
  const samples = fc.record({
    label: orNull(text),
    big: bigint,
    ratio: fc.double({ min: -1e15, max: 1e15, noNaN: true }),
    amount: fc.integer().map((units) => (units / 1000).toFixed(3)),
    flag: plainSqlite ? fc.nat(1) : fc.boolean(),
    at: plainSqlite ? modern.map((date) => date.toISOString()) : modern,
    data: bytes,
    doc: prisma ? json : json.map((doc) => JSON.stringify(doc)),
  })
  const property = fc.asyncProperty(samples, async ({ doc, ...compared }) => {
    const stored = async () => {
      const rows = await ask('select * from samples')
      await ask('delete from samples')
      return rows
    }
    const data = { id: 1, doc, ...compared }
    await (prisma?.sample.createMany({ data }) ?? db.insertInto('samples').values(data).execute())
    const found = await (prisma?.sample.findMany({ where: compared, select: { id: true } }) ??
      db
        .selectFrom('samples')
        .select('id')
        .where((where) => where.and(compared))
        .execute())
    const [insert, select] = lines.splice(0).filter((line) => line.includes('samples'))
    expect(await ask(select)).toHaveLength(found.length)
    const expected = await stored()
    await ask(insert)
    expect(await stored()).toEqual(expected)
  })
  await fc.assert(property, { ...RUNS, numRuns: 40 })
})

test('the monitor writes typed dates once the server has reported a zone that agrees', async () => {
  vi.stubEnv('TZ', 'UTC')
  const { query, ended } = await open(everywhere[0])
  await query('select 1 from products where added_on > ?', [new Date(2013, 3, 26)])
  expect(ended[0].filledSql).toContain("> DATE '2013-04-26'")
})

test.for([
  [`select count(*) from t where body->>'n' = $1`, 5],
  [`select count(*) from t where $1 = (body->>'n')`, 5],
  [`select count(*) from t where body->>'n' in ($1)`, 5],
  [`select count(*) from t where body->>'ok' = $1`, true],
  [`select count(*) from t where body->'n' = $1`, 5],
  [`select count(*) from t where body->'list' @> $1`, 1],
  [`select body->'list'->>$1 from t`, 0],
  ['select $1::interval::text', 60],
  ['select cast($1 as interval)::text', 60],
  ['select $1::jsonb', 5],
  ['select $1::text', new Date(2020, 0, 2, 3)],
  ['select count(*) from t where id::text = $1', 5],
  ['select count(*) from t where lower(name) = lower($1)', 5],
  ['select count(*) from t where name like $1', 5],
  [`select coalesce(name, $1, '') from t`, 5],
  ['select count(*) from t where at::date = $1', new Date(2020, 0, 2, 3)],
  [`select set_config('app.id', $1, true)`, 5],
])('PostgreSQL: %s reads its literal as it did the parameter', async ([sql, value]) => {
  const { ask } = await createDatabase('postgres')
  await ask(`create table t as select 5 as id, '5' as name, timestamp '2020-01-02' as at,
             '{"n": 5, "ok": true, "list": [1]}'::jsonb as body`)
  expect(await ask(fillParameters(sql, [value]))).toEqual(await ask(sql, [value]))
})

test('a filter on Prisma’s money replays', async () => {
  const { prisma, ask, ended } = await open(everywhere[1])
  await ask('create table fees as select 1 as id, 12.5::money as amount')
  expect(
    await prisma.fee.findMany({ where: { amount: { gt: 12 } }, select: { id: true } }),
  ).toEqual([{ id: 1 }])
  expect(await ask(ended[0].filledSql)).toEqual([{ id: 1 }])
})
