import { randomUUID } from 'node:crypto'
import { normalizeSql } from 'sql-monitor'
import { expect, test } from 'vitest'
import { SqlTexts } from '../../src/core/life/sql-text.js'
import { postgres } from '../../src/sql/postgres.js'

const uuid = () => randomUUID().replaceAll('-', '_')
const written = (text, a, b) => text.replaceAll('<a>', a).replaceAll('<b>', b)

test.for([
  [
    'postgres',
    'select "<a>"."id", "<b>"."id" from "posts" left join "rels" "<a>" on "<a>"."p" = "posts"."id" join "rels" "<b>" on "<b>"."p" = "<a>"."p"',
  ],
  [
    'postgres',
    'select * from public.posts "<a>" join tags as "<b>_locales" on "<a>".id = "<b>_locales".id',
  ],
  ['postgres', 'select * from (select id from only posts "<a>") "t_<b>" where id = ?'],
  ['mysql', 'select `<a>`.`id` from `posts` `<a>`'],
  ['sqlite', 'update "posts" as "<a>" set "x" = ?'],
])('%s: the aliases are numbered in %s', ([dialect, text]) => {
  for (const random of [uuid, randomUUID])
    expect(normalizeSql(written(text, random(), random()), { dialect })).toBe(
      written(text, 'alias_1', 'alias_2'),
    )
})

test.for([
  'select "<a>"."id" from "<a>"',
  'select * from "t_<a>" "t_<a>_orders" join "<b>"."t" "<b>" on ?',
  'select * from a, "<a>", public."<b>" as "<b>"',
  'insert into "<a>" ("<b>") values (?)',
  'create index "<a>" on "<b>" (id)',
  'drop table if exists "<a>"',
  'truncate "<a>"',
  'select "<a>", "<b>" from t',
])('a real name keeps its UUID in %s', (text) => {
  const sql = written(text, uuid(), uuid())
  expect(normalizeSql(sql)).toBe(sql)
})

test('a statement that uses the other alias is another shape', () => {
  const shape = (used) =>
    normalizeSql(written(`select "${used}".id from t "<a>", t "<b>"`, uuid(), uuid()))
  expect(new Set(['<a>', '<b>', '<a>', '<b>'].map(shape)).size).toBe(2)
})

// Baselines and histories hold these.
test.for([
  [
    'select "users"."id" from "users" left join "orders" "o" on "o"."user_id" = $1',
    'ed958405c6ff7344',
  ],
  [
    'select * from t as "x" where id = \'1c3f0a30-fa95-491a-8c2e-0b1d2f3a4c5d\'',
    'a881d9fffb9c179f',
  ],
  ['select * from "1c3f0a30_fa95_491a_8c2e_0b1d2f3a4c5d" "t"', '1ff3e5554c326869'],
])('%s keeps its released fingerprint', ([sql, fingerprint]) => {
  expect(new SqlTexts(undefined).of(sql, postgres).fingerprint).toBe(fingerprint)
})

test('texts with random aliases do not push others out of the caches', () => {
  const texts = new SqlTexts(undefined)
  const ordinary = texts.of('select * from users where id = $1', postgres)
  const fingerprints = new Set()
  for (let count = 0; count < 10_000; count++)
    fingerprints.add(
      texts.of(`select * from posts join rels "${uuid()}" on true`, postgres).fingerprint,
    )
  expect(fingerprints.size).toBe(1)
  expect(texts.of(ordinary.sql, postgres)).toBe(ordinary)
})
