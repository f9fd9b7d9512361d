import { expect, test } from 'vitest'
import { SqlTexts } from '../../src/core/life/sql-text.js'
import { dialects } from '../../src/sql/dialects.js'

const CASES = {
  read: [
    'select count(*), coalesce(sum(total), 0) from orders where id in ($1, $2, $3)',
    '(select 1) union (select 2)',
    'with recent as (select * from orders) select * from recent for update',
    "select set_config('app.tenant', $1, true)",
    'select \'insert\', "update" from t /* delete */',
    'copy (select * from orders) to stdout',
    'explain (format json) select 1',
    'select 1; select 2',
  ],
  control: ['begin', 'COMMIT', 'savepoint a', 'set local role app', 'begin; select 1', ''],
  write: [
    'insert into t values (1)',
    'with gone as (delete from t returning *) select * from gone',
    'select * into copy_of_t from t',
    'select spend_token($1)',
    'select * from "auth"."spend"($1)',
    "select nextval('ids')",
    "select pg_notify('jobs', '')",
    'select pg_advisory_lock(1)',
    'explain analyze update t set a = 1',
    'copy t from stdin',
    'call tidy()',
    'create table t (a int)',
    'select 1; delete from t',
    `select ${Array.from({ length: 5000 }, (_, n) => (n === 2500 ? 'spend()' : `column_${n}`))}`,
  ],
}

test.for(Object.entries(CASES))('what counts as %s', ([access, texts]) => {
  const known = new SqlTexts(undefined)
  expect(texts.filter((sql) => known.of(sql, dialects.postgres).access !== access)).toEqual([])
})
