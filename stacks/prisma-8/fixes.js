// Each fix is made into code from its own text, and runs beside its loop.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { defineContract, postgres15, postgresDriver } from '@prisma/orm-postgres/contract-builder'
import postgres from '@prisma/orm-postgres/runtime'
import { open, owner, url } from './shop.js'

const requiredCapabilities = [...postgres15, ...postgresDriver]
const contract = defineContract({ requiredCapabilities }, ({ field, model, rel, type }) => {
  const int = () => field.column(type.Int())
  const fields = { id: int().id(), listId: int().column('list_id'), size: int() }
  const Item = model('Item', { fields }).sql({ table: 'items' })
  const relations = { items: rel.hasMany(Item, { by: 'listId' }) }
  const List = model('List', { fields: { id: int().id() }, relations }).sql({ table: 'lists' })
  return { models: { Item, List } }
})
const KEYS = [1, 2, 3, 4]

const refill = () =>
  owner.query(`drop table if exists items, lists;
    create table lists (id int primary key);
    create table items (id int primary key, list_id int not null, size int not null);
    insert into items select n, 1 + n % 3, n from generate_series(1, 9) n`)
const stored = async () => (await owner.query('select * from items order by id')).rows

async function shop(t) {
  await refill()
  const { monitor, db } = open(t, (monitor) => monitor.watch(postgres({ contract, url })))
  const { Item, List } = db.orm.public
  // The first call also checks the database.
  await Item.first()
  const loop = async (call) => {
    const results = []
    const { findings } = await monitor.capture(async () => {
      for (const key of KEYS) results.push(await call(key))
    })
    assert.equal(findings.length, 1, findings.map(({ message }) => message).join('\n'))
    return { fix: findings[0].fix, results }
  }
  const follow = (fix, ...args) => {
    const [, method, filter = ''] = /one Item\.(\w+)(?: with `(.+?)`)?/.exec(fix)
    return new Function('Item', 'values', `return Item${filter}`)(Item, KEYS)[method](...args)
  }
  return { Item, List, loop, follow }
}

test('plain reads give the same rows', async (t) => {
  const { Item, loop, follow } = await shop(t)
  const lists = await loop((listId) => Item.where({ listId }).all())
  const rows = await follow(lists.fix)
  const shares = KEYS.map((key) => rows.filter(({ listId }) => listId === key))
  assert.deepEqual(shares, lists.results)
  const items = await loop((id) => Item.where({ id }).first())
  assert.deepEqual(await follow(items.fix), items.results)
})

test('plain writes store the same rows', async (t) => {
  const { Item, loop, follow } = await shop(t)
  const change = { size: 0 }
  const rows = KEYS.map((n) => ({ id: 10 + n, listId: n, size: n }))
  for (const [call, ...args] of [
    [(n) => Item.create(rows[n - 1]), rows],
    [(id) => Item.where({ id }).updateFirst(change), change],
    [(listId) => Item.where({ listId }).updateAndCount(change), change],
    [(id) => Item.where({ id }).deleteFirst()],
    [(listId) => Item.where({ listId }).deleteAll()],
  ]) {
    await refill()
    const { fix } = await loop(call)
    const after = await stored()
    await refill()
    await follow(fix, ...args)
    assert.deepEqual(await stored(), after, fix)
  }
})

test('what is not plain gets an aim, which names no call', async (t) => {
  const { Item, List, loop } = await shop(t)
  for (const call of [
    (listId) => Item.where({ listId }).limit(2).all(),
    (listId) => Item.where({ listId }).first(),
    (listId) => Item.where({ listId }).aggregate((rows) => ({ count: rows.count() })),
    (listId) => Item.where({ listId }).updateFirst({ size: 0 }),
    (id) => Item.where({ id }).updateFirst({ size: id }),
    (id) => Item.upsert({ create: { id, listId: 1, size: 1 }, update: { size: 2 } }),
    (id) => List.create({ id, items: (items) => items.create([{ id: 10 + id, size: 1 }]) }),
  ]) {
    const { fix } = await loop(call)
    assert.match(fix, /aim for/i)
    assert.doesNotMatch(fix, /[`(]|[a-z][A-Z]/)
  }
})
