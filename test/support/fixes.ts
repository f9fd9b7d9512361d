// What the tests of loops' fixes share: rows to run them on, and ways to compare a fix with its loop.
import { expect } from 'vitest'
import { findingsOf, range } from './findings.js'

/** User 4 has no order. */
export const KEYS = range(4)

export async function fillShop({ ask }, database) {
  const orders = range(24).map((n) => `(${1 + (n % 3)}, ${1 + (n % 2)}, ${1 + (n % 5)})`)
  const time = database === 'postgres' ? 'timestamp(3)' : 'datetime(3)'
  const rank = database === 'mysql' ? '`rank`' : 'rank'
  for (const sql of [
    "insert into users (email, name) values ('di@example.com', 'Di')",
    `insert into orders (user_id, product_id, quantity) values ${orders}`,
    'insert into samples (id, big) values (1, 1), (2, 2), (3, 3), (4, 4), (5, 5)',
    `create table members (id int primary key, ${rank} int, mentor_id int, seen_at ${time})`,
    'insert into members values (1, 1, null, null), (2, 1, 1, null), (3, 1, 2, null), (4, 1, 3, null)',
    'create table messages (id int primary key, sender_id int, recipient_id int)',
    'insert into messages values (1, 1, 2), (2, 1, 3), (3, 2, 4), (4, 3, 1)',
    'create table folders (id int primary key, parent_id int)',
  ])
    await ask(sql)
}

/** Runs `call` for each key in a request, after `before`. Returns the loop's fix, and each call's result. */
export async function runLoop(app, call, keys = KEYS, before = async () => {}) {
  const results = []
  const findings = await findingsOf(app, async () => {
    await before()
    for (const key of keys) results.push(await call(key))
  })
  const loops = findings.filter(({ kind }) => kind === 'n-plus-one' || kind === 'repeated-write')
  expect(loops, app.ended.at(-1)?.sql).toHaveLength(1)
  return { fix: loops[0].fix, results }
}

/** The value of code from a fix, in which the keys of `names` are variables. */
export const evaluate = (code, names) =>
  new Function(...Object.keys(names), `return ${code}`)(...Object.values(names))

/** Runs a loop of writes on `samples`, and then, on the same rows as before, what `follow` makes of its fix. */
export async function expectSameWrites(app, call, follow, keys = KEYS) {
  const stored = () => app.ask('select id, label, big from samples order by id')
  const before = await stored()
  const { fix } = await runLoop(app, call, keys)
  const after = await stored()
  expect(after).not.toEqual(before)
  await app.ask('delete from samples')
  await app.ask(
    `insert into samples (id, big) values ${before.map(({ id, big }) => `(${id}, ${big})`)}`,
  )
  await follow(fix)
  expect(await stored(), fix).toEqual(after)
  await app.ask('delete from samples')
  await app.ask('insert into samples (id, big) values (1, 1), (2, 2), (3, 3), (4, 4), (5, 5)')
  return fix
}

/** An aim has no code, and no name of a method or an argument. */
export function expectAim(fix, words = /aim for/i) {
  expect.soft(fix).toMatch(words)
  expect.soft(fix).not.toMatch(/[`(]|[a-z][A-Z]|\bIN\b|include/)
}
