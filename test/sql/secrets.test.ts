import { expect, test } from 'vitest'
import { everywhere, onServers, open, settled } from '../support/app.js'
import { fedMonitor } from '../support/recorder.js'

function emitted(sql, values, options = {}, error = undefined) {
  const { monitor, feed } = fedMonitor(options)
  let statement = {}
  monitor.on('end', (ended) => {
    statement = ended
  })
  feed(sql, 1, values, error)
  return { statement, everything: JSON.stringify([statement, monitor.snapshot()]) }
}

// $1 is secret and $2 is not.
test.for([
  'insert into u (name, password) values ($2, $1)',
  'insert into "s"."u" ("apiKey", "name") values ($1, $2), (lower($1), default)',
  'insert into u (name, token) (select $2, $1)',
  'insert into u (name, token) select $2, null union all (select name, $1 from y)',
  'insert into u (active, token, name) values (a and b, $1, $2)',
  'insert into u as x (name, token) select $2, $1 from y',
  'insert into u (name) values ($2) on conflict (name) do update set secret = $1',
  'insert into u (name, token) select * from unnest($1::text[]) where a = $2',
  'with a as (insert into u (refresh_token) values ($1)) select * from b where c = $2',
  'merge into u using v on u.id = $2 when not matched then insert (id, pwd) values (v.id, $1)',
  'update u set name = $2, "passwordHash" = crypt($1, gen_salt()) where true',
  'update u set (passwd, a) = ($1, b) where name = $2',
  'update u set token = case when a and b then $1 end, name = $2',
  'select 1 from u where "u"."API_KEY" in ($1) and name = $2',
  'select 1 from u where ($1 = client_secret or name = $2)',
  'select 1 from u where lower(token) like lower($1) limit $2',
  'select 1 from u where token between a and $1 and name = $2',
  'select 1 from u where token is not distinct from $1 and name = $2',
  'select 1 from u where token = any($1::text[]) offset $2',
  "select 1 from u where data->>'password' = $1 and name = $2",
  'select $1 from u where token = $1 and name = $2',
  'select token from "Token" where "Token"."id" = $2 and token = $1',
  'select * from (select id, token from u where id = $2) x where token = $1',
  'update u set kind = cast($2::text as "public"."TokenKind"), token = $1',
  'update u set kind = $2::token_kind, token = $1',
  'select 1 from u where secretary = $2 and access_token /* = 1 */ <> $1',
])('redacts by column in: %s', (sql) => {
  const { statement, everything } = emitted(sql, ['hunter2', 'visible'])
  expect(everything).not.toContain('hunter2')
  expect(statement).toMatchObject({
    runnable: false,
    filledSql: expect.stringContaining("'visible'"),
  })
  expect(statement.filledSql).toContain('not runnable: a value is redacted')
})

test.for([
  "alter role bo with encrypted PASSWORD 'hunter2'",
  'create user bo password $x$hunter2$x$',
  "create user bo identified by 'hunter2'",
  "update u set password = 'hunter2'",
  "insert into u (a, token) values (1, 'hunter2')",
  "select dblink_connect('host=db password=hunter2')",
  "do $$ begin create role bo password 'hunter2'; end $$",
  "select 1; alter role bo password 'hunter2",
])('redacts the inline secret in: %s', (sql) => {
  const { statement, everything } = emitted(sql, [], {}, new Error(`syntax error near '${sql}'`))
  expect(everything).not.toContain('hunter2')
  expect(statement.sql).toContain('<redacted>')
})

test('a definition keeps its numbers', () => {
  expect(emitted('create table u (password varchar(80))', []).statement.runnable).toBe(true)
})

test.for([
  [/^e?mail$/g, "token = 'a' and email = <redacted> and mail = <redacted> and n = 4"],
  [(column) => column === 'n', "token = 'a' and email = 'b' and mail = 'c' and n = <redacted>"],
  ['all', 'token = <redacted> and email = <redacted> and mail = <redacted> and n = <redacted>'],
  [false, "token = 'a' and email = 'b' and mail = 'c' and n = 4"],
])('redact: %s', ([redact, filled]) => {
  const { statement } = emitted(
    'token = $1 and email = $2 and mail = $3 and n = 4',
    ['a', 'b', 'c'],
    { redact },
  )
  expect(statement.filledSql.split(' /*')[0]).toBe(filled)
})

test.for([
  [
    'invalid input syntax for type uuid: "hunter2 "x""',
    'invalid input syntax for type uuid: <redacted>',
  ],
  ["Duplicate entry 'hunt...' for key 'token'", 'Duplicate entry <redacted>'],
  ['bad token hunter2 given', 'bad token <redacted> given'],
  ['violates unique constraint "u_token_key"', 'violates unique constraint "u_token_key"'],
])('error text: %s', ([message, shown]) => {
  expect(emitted('token = $1', ['hunter2'], {}, new Error(message)).statement.error).toBe(shown)
})

test.for(everywhere)('$name: no secret is in anything that the monitor emits', async (target) => {
  const lines = []
  const { db, prisma, monitor, ended } = await open(target, { log: (line) => lines.push(line) })
  const listed = []
  monitor.on('start', (statement) =>
    listed.push(statement, monitor.inFlight(), monitor.transactions()),
  )
  const user = (email) => ({ email, name: 'Visible', apiKey: 'hunter2-key' })
  const create = (email) =>
    prisma?.user.create({ data: { ...user(email), passwordHash: 'hunter2-hash' } }) ??
    db
      .insertInto('users')
      .values({ ...user(email), password_hash: 'hunter2-hash' })
      .execute()
  const capture = await monitor.capture(async () => {
    await create('di@example.com')
    expect(await settled(create('ed@example.com'))).toHaveProperty('error')
    await (prisma?.user.updateMany({
      where: { apiKey: { startsWith: 'hunter2' } },
      data: { passwordHash: 'hunter2-new' },
    }) ??
      db
        .updateTable('users')
        .set({ password_hash: 'hunter2-new' })
        .where('apiKey', 'like', 'hunter2%')
        .execute())
  })
  const everything = JSON.stringify([
    lines,
    listed,
    ended,
    capture,
    monitor.timings(),
    monitor.snapshot(),
    monitor,
  ])
  expect(everything).toContain('Visible')
  expect(everything).not.toMatch(/hunter2|shop-password|secretKey/)
})

test.for(onServers)(
  '$name: a secret that the server repeats stays out of the error',
  async (target) => {
    const app = await open(target)
    await app.ask('create table sessions (token int)')
    const { error } = await settled(
      app.query('insert into sessions (token) values (?)', ['hunter2']),
    )
    expect(error.message).toContain('hunter2')
    expect(app.ended[0].error).toContain('<redacted>')
    expect(JSON.stringify(app.ended)).not.toContain('hunter2')
  },
)

test('a session’s id is secret, and a function may exempt from the defaults', () => {
  const shown = (sql, options) => emitted(sql, ['private'], options).everything.includes('private')
  const exempt = { redact: (_, table, secret) => secret && table !== 'sessions' }
  const lookUp = 'select * from sessions where session_id = $1'
  expect([shown(lookUp), shown(lookUp, exempt)]).toEqual([false, true])
  expect(shown('select * from users where password = $1', exempt)).toBe(false)
  expect(shown('select * from events where session_id = $1')).toBe(true)
  expect(shown('select $1::int from session')).toBe(true)
})
