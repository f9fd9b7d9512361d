import { expect, test } from 'vitest'
import { dialects } from '../../src/sql/dialects.js'
import { isUnfiltered } from '../../src/sql/unfiltered.js'

test.for([
  ['delete from t', true],
  ['UPDATE t SET a = (select b from u where u.id = 1) RETURNING id', true],
  ['update t set a = $1 where 1=1', true],
  ['delete from t where (1=1 AND (1 = 1)) returning *;', true],
  ['delete from t where id = 1 or true', true],
  ['with old as (select 1 from u where a = 1) delete from t /* where id = 1 */', true],
  ['delete from t where 1=1 and id = $1', false],
  ['delete from t where 1=0', false],
  ['delete from t where $1 = $2', false],
  ['delete from t where current of c', false],
  ['delete from t order by id limit 1000', false],
  ['update t join u on u.id = t.id set t.a = u.a', false],
  ['insert into t values (1) on conflict (id) do update set a = 2', false],
  ['select * from t for update', false],
])('%s: %s', ([sql, expected]) => {
  expect(isUnfiltered(sql, dialects.postgres)).toBe(expected)
})
