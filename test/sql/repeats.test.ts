import { normalizeSql } from 'sql-monitor'
import { expect, test } from 'vitest'
import { onPostgres, open } from '../support/app.js'

const [viaKysely, viaPrisma] = onPostgres
const range = (length) => Array.from({ length }, (_, index) => index + 1)
const chain = (count, joiner, item) => range(count).map(item).join(joiner)

const REPEATS = {
  'or of and': (n) =>
    `select * from t where ${chain(n, ' or ', (i) => `(a = ${i} and b = 'x')`)} limit 5`,
  'or, bare': (n) => `select * from t where ${chain(n, ' or ', (i) => `a = ${i} and b = ${i}`)}`,
  and: (n) =>
    `delete from t where ${chain(n, ' and ', (i) => `a not between ${i} and 9`)} returning a`,
  arms: (n) =>
    `update t set a = case id ${chain(n, ' ', (i) => `when ${i} then 'x'`)} else a end where b`,
  rows: (n) =>
    `insert into t (a) ${chain(n, ' union all ', (i) => `select ${i}`)} on conflict do nothing`,
  'rows in brackets': (n) =>
    `select * from (${chain(n, ' union all ', (i) => `select ${i} as a`)}) v`,
  'nested to the left': (n) =>
    `select a from t where ${'('.repeat(n - 1)}a = 0${' or a = 1)'.repeat(n - 1)}`,
  savepoints: (n) => `ROLLBACK TO SAVEPOINT "sp_${n}"`,
  cursors: (n) => `declare c${n} no scroll cursor for select 1`,
  fetches: (n) => `fetch forward 100 from c${n}`,
}

test.for(Object.keys(REPEATS))('%s: any number has the shape of one', (name) => {
  const shapes = new Set([...range(12), 5000].map((n) => normalizeSql(REPEATS[name](n))))
  expect([...shapes]).toHaveLength(1)
})

test.for([
  'select * from t where a = ? or b = ?',
  'select * from t where (a = ? and b = ?) or (a = ? and c = ?)',
  'select * from t where a = ? and b = ? or a = ? and c = ?',
  'select * from t where a between ? and ? and b between ? and ?',
  'select case when a = ? then ? when b = ? then ? end from t where ((a = ?))',
  'select case when a = ? then ? end, case when a = ? then ? end from t',
  'select ? from t1 union all select ? from t2',
  'select * from t join u on a = ? where a = ? and b',
  'savepoint before_import',
])('%s keeps its shape', (sql) => expect(normalizeSql(sql)).toBe(sql))

test('Kysely’s and Prisma’s own repeats make one row each', async () => {
  const { db, monitor: first } = await open(viaKysely)
  const { prisma, monitor: second } = await open(viaPrisma)
  for (const n of range(12)) {
    const pairs = range(n).map((id) => ({ id, name: 'a' }))
    await db
      .selectFrom('users')
      .selectAll()
      .where((eb) => eb.or(pairs.map((pair) => eb.and(pair))))
      .execute()
    await prisma.user.findMany({ where: { OR: pairs } })
  }
  expect([first.timings(), second.timings()]).toMatchObject([[{ count: 12 }], [{ count: 12 }]])

  second.reset()
  await prisma.$transaction(async (tx) => {
    for (const _ of range(12)) await tx.$transaction((inner) => inner.user.count())
  })
  expect(
    second
      .timings()
      .map(({ count }) => count)
      .sort(),
  ).toEqual([1, 1, 12, 12, 12])
})
