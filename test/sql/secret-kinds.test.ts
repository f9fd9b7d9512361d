import { expect, test } from 'vitest'
import { fedMonitor } from '../support/recorder.js'

/** Fills each parameter with its own number, and gives the numbers that can be read. */
function visible(sql, values = undefined, options = {}) {
  const { monitor, start } = fedMonitor(options)
  start(sql, values ?? ['v1', 'v2', 'v3', 'v4'])
  return Array.from(monitor.inFlight()[0].filledSql.matchAll(/'v(\d)'/g), ([, n]) => n).join('')
}

test.for(
  `backupCodes hashedKey key_hash credentials encryption_key otp pin inviteCode recovery_code PIN
   totpSecret signingKey salt code_verifier`.split(/\s+/),
)('%s is secret', (column) => {
  expect(visible(`update t set "${column}" = $1 where id = $2`)).toBe('2')
})

test.for(
  'pinned shipping hotpot key code hash value credentialId otp_enabled passenger zip_code'.split(
    ' ',
  ),
)('%s is not', (column) => expect(visible(`update t set "${column}" = $1`)).toBe('1'))

test.for([
  ['insert into "public"."UserPassword" ("hash", "userId") values ($1, $2)', '2'],
  ['select 1 from "public"."OAuthCode" where "public"."OAuthCode"."code" = $1', ''],
  ['update "SecretStore" set value = $1 where id = $2', '2'],
  ['delete from verification where identifier = $1', ''],
  ['select 1 from "Country" where code = $1', '1'],
  ['select 1 from oauth_codes o join "Country" as c on c.code = $1 where o.code = $2', '1'],
  [
    'select 1 from "Country", oauth_codes where "Country"."code" = $1 and oauth_codes.code = $2',
    '1',
  ],
  ['insert into t (a, b) values (pgp_sym_encrypt($1, $2), $3)', '3'],
  ['select aes_decrypt(name, $1) from t where id = $2', '2'],
  ['select 1 from t where name = $2 and hash = public.crypt($1, hash)', '2'],
  [`select set_config('app.secret_key', $1, true), set_config('app.tenant', $2, true)`, '2'],
  [`select set_config('app.secret_key', 'v1', true)`, ''],
  ['update u set password = v.p from (values ($1, $2), ($3, $4)) v(id, p) where u.id = v.id', '13'],
  ['update u set password = p from (select $1 as id, $2 as p) as v where u.id = v.id', '1'],
  [
    'with v(id, p) as (values ($1, $2)) update u set password = (select p from v where id = $3)',
    '1',
  ],
  [
    'with a as (select $1 as x, $2 as y), b as (select y as p from a) update u set token = p from b',
    '1',
  ],
  ['update u set password = v.p from unnest($1::text[], $2::text[]) as v(id, p)', '1'],
  ['update u set password = column2 from (values ($1, $2)) v', '1'],
  ['select $1 as name, $2 as password union all select $3, $4', '13'],
  ['insert into u (name, password) select $1, $2 union all select $3, $4', '13'],
  ['insert into u (name, password) (select $1, $2) union all (select $3, $4)', '13'],
  ['update u set name = v.p from (values ($1, $2)) v(id, p) where token = $3', '12'],
])('%s shows %s', ([sql, shown]) => expect(visible(sql)).toBe(shown))

test('a setting may be named by a parameter', () => {
  const sql = 'select set_config($1, $2, true)'
  expect([visible(sql, ['app.secret_key', 'v2']), visible(sql, ['app.tenant', 'v2'])]).toEqual([
    '',
    '2',
  ])
})

test('a redact function gets the table', () => {
  const redact = (column, table) => table === 'patients' && column === 'name'
  const sql = 'select 1 from patients p join doctors d on d.name = $1 where p.name = $2'
  expect(visible(sql, undefined, { redact })).toBe('1')
})
