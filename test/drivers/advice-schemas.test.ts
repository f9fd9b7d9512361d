// Advice on what ordinary schemas have, beyond one table and one condition.
import { expect, test } from 'vitest'
import { onPostgres } from '../support/app.js'
import { judged, WITH_AND_WITHOUT_HYPOPG } from '../support/judge.js'

const months = Array.from(
  { length: 12 },
  (_, n) => `create table visits_${n} partition of visits for values from (${n}) to (${n + 1});`,
)

const SCHEMA = `
  create function f(text) returns text language plpgsql immutable as 'begin return trim($1); end';
  create table people as select n as id, md5(n::text) as title, n * 7919 % 5000 as session_id,
    case when n % 4000 = 0 then 'rare' else 'key' || n % 8 end as key, repeat('x', 100) as filler from generate_series(1, 80000) n;
  alter table people add primary key (id);
  create table visits (month int, person int references people, at int, filler text) partition by range (month); ${months.join('')}
  insert into visits select n % 12, 1 + n * 7919 % 40000, n * 104729::bigint % 120000, repeat('x', 100) from generate_series(1, 120000) n;
  create table notes as select n as id, case when n % 5000 = 0 then (select string_agg(md5(n || '-' || i), '') from generate_series(1, 190) i)
    else md5(n::text) end as body, 1 + n % 30000 as person from generate_series(1, 60000) n;
  alter table notes add foreign key (person) references people;
  create table fresh with (autovacuum_enabled = off) as select * from people;
  create table guarded as select id % 3000 as tenant, * from people;
  alter table guarded enable row level security;
  create policy own on guarded using (tenant = current_setting('app.tenant')::int);
  truncate users, orders cascade;
  insert into users (id, email, name) select n, n || '@shop.test', md5(n::text) from generate_series(1, 40000) n;
  insert into orders (user_id, product_id, quantity) select 1 + n % 40000, 1, 1 from generate_series(1, 120000) n;
  grant select, delete on people, visits, notes, fresh, guarded, users, orders to public;
  analyze people, visits, notes, guarded, users, orders`

const ADVISED = {
  'select * from visits where person = 5': ['visits (person)'],
  'select * from visits where person = 5 and month = 4': ['visits (person, month)'],
  'select * from people p join visits on person = p.id where p.id = 5': ['visits (person)'],
  'select * from people p join visits v on person = p.id where p.id = 5': ['visits (person)'],
  'select * from visits order by at desc limit 5': ['visits (at)'],
  "select * from people where lower(f(title)) like '%ab12%'": [
    'people USING gin ((lower(f(title))) gin_trgm_ops)',
  ],
  "select * from notes where body = 'a'": ['notes USING hash (body)'],
  "select * from people where session_id = 1000 and key = 'rare'": ['people (session_id, key)'],
  "select * from guarded where lower(title) = 'a' and key like 'ra%'": ['guarded (tenant)'],
}

test.for(WITH_AND_WITHOUT_HYPOPG)(
  'partitions, policies, long values and keys; HypoPG: %s',
  { timeout: 180_000 },
  async (hypopg) => {
    const { ask, verdictOn, prisma } = await judged(hypopg, onPostgres[1])
    await ask(SCHEMA)
    for (const [sql, wanted] of Object.entries(ADVISED)) {
      const { indexes, gain, demanded } = await verdictOn(sql)
      expect([sql, indexes, demanded.length]).toEqual([sql, wanted, 1])
      expect(gain, sql).toBeGreaterThan(10)
    }

    const ranked = await verdictOn(
      "select * from people order by similarity(title, 'ab12') limit 5",
    )
    expect([ranked.indexes, ranked.demanded]).toEqual([[], []])

    const counted = await verdictOn(() =>
      prisma.user.findMany({ include: { _count: true }, orderBy: { name: 'asc' }, take: 5 }),
    )
    expect([counted.indexes, counted.demanded]).toEqual([[], []])
    expect((await verdictOn('select * from fresh where session_id = 5')).advice.warning).toMatch(
      /cannot tell.*run ANALYZE/,
    )

    const DELETE = 'delete from people where id = 79999'
    const { advice, indexes, demanded } = await verdictOn(DELETE)
    expect([indexes, demanded.length]).toEqual([['notes (person)', 'visits (person)'], 2])
    expect(advice.indexes[0].reason).toMatch(
      /deleted from people, its foreign key reads about [\d,]+ pages of notes/,
    )
    for (const index of advice.indexes)
      for (const step of index.steps ?? [index.sql]) await ask(step)
    expect(await ask("select from pg_indexes where tablename like 'visits%'")).toHaveLength(13)
    for (const sql of [DELETE, 'select * from visits where person = 5'])
      expect(await verdictOn(sql)).toMatchObject({ indexes: [], demanded: [] })
  },
)
