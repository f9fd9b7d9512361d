import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open, owner, WAYS } from './shop.js'

test('a large read, a deep page and a long list are findings, with their lines', async (t) => {
  await owner.query(`insert into notes select n, 'x' from generate_series(1001, 7000) n`)
  t.after(() => owner.query('delete from notes where id > 1000'))
  const { monitor, db } = open(t, WAYS['a client from a URL'])
  const { Note } = db.orm.public
  const ids = Array.from({ length: 40_000 }, (_, at) => at)
  const FAULTS = {
    'unbounded-read': () => Note.all(),
    'deep-offset': () =>
      Note.orderBy(({ id }) => id.asc())
        .offset(5500)
        .limit(10)
        .all(),
    'too-many-values': () => Note.where(({ id }) => id.in(ids)).all(),
  }
  for (const [kind, work] of Object.entries(FAULTS)) {
    await monitor.run({ route: kind }, async () => await work())
    const found = monitor.findings({ route: kind })
    assert.deepEqual(
      found.map((each) => each.kind),
      [kind],
    )
    assert.match(found[0].callSite, /findings.js:\d+$/)
  }
})

test('an undefined filter cannot happen, since Prisma refuses it', async (t) => {
  const { db } = open(t, WAYS['a client from a URL'])
  assert.throws(() => db.orm.public.User.where({ name: undefined }), /its value is undefined/)
})
