// An upgrade must not turn a green build red.
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { keyOf } from '../../src/check/baseline.js'
import { isFormerRoute, wasUnseen } from '../../src/check/first-version.js'
import { DETECTORS, KINDS } from '../../src/findings/detectors.js'
import { KINDS_BY_VERSION, severityOf } from '../../src/findings/kinds.js'
import { onPostgres, onSqlite, open } from '../support/app.js'
import { createDatabase, servers } from '../support/databases.js'
import { findingsOf, range } from '../support/findings.js'
import { buildReleased } from '../support/released.js'
import { node, urlOf } from '../support/run.js'

const NEW = pathToFileURL(resolve('dist')).href

async function project(...command) {
  const { config } = await createDatabase('postgres')
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(folder))
  const file = join(folder, 'baseline.json')
  const check = (flags = [], env = {}, dist = NEW) =>
    node(
      [
        fileURLToPath(`${dist}/cli.mjs`),
        'check',
        '--baseline',
        file,
        ...flags,
        '--',
        process.execPath,
        ...command,
      ],
      { DATABASE_URL: urlOf(config), DIST: dist, GITHUB_ACTIONS: '', GITHUB_WORKSPACE: '', ...env },
    )
  return {
    check,
    verdict: async (env = {}) => {
      const { code, stdout } = await check(['--json'], env)
      return { code, ...JSON.parse(stdout) }
    },
    read: () => JSON.parse(readFileSync(file, 'utf8')),
    write: (baseline) => writeFileSync(file, JSON.stringify(baseline)),
  }
}

const routesOf = (findings, flag) =>
  findings
    .filter((each) => each[flag])
    .map(({ route }) => route)
    .sort()

test.skipIf(!servers.released)(
  'a baseline that release 1683665 wrote stays green, and its notes move to the new names',
  { timeout: 180_000 },
  async () => {
    const released = buildReleased('1683665')
    const { check, verdict, read, write } = await project('test/fixtures/suite/renamed.mjs')
    expect((await check(['--update'], {}, released)).code).toBe(0)
    const findings = read().findings.map((entry) => ({ ...entry, note: `was ${entry.route}` }))
    const first = { ...read(), owner: 'shop', findings }
    write(first)
    expect([first.version, (await check([], {}, released)).code]).toEqual([1, 0])

    const notes = {
      'GET /api/posts/:id': 'was GET /api',
      'GET /children': undefined,
      'GET /elsewhere': 'was (unmatched)',
      'GET /fixed': 'was GET /fixed',
      'GET /pages/about': 'was GET /pages/:rest*',
      'GET /pages/posts/:id': 'was GET /pages/:rest*',
      'GET /posts/:id': 'was GET /posts/:id/__data.json',
      'GET /random': undefined,
      'GET /second': 'was GET /second',
      'GET /share/:id': 'was GET /share/qqzzxxjjkkww; was GET /share/xkcdqzptrwvb',
      'GET /to/:id/mail': 'was GET /to/ann@example.com/mail',
      'GET /trpc/a.get,b.list': 'was GET /trpc/:id',
      'GET /trpc/post.byId': 'was GET /trpc/:trpc',
    }
    const upgraded = await verdict()
    expect([routesOf(upgraded.findings, 'new'), upgraded.gone, upgraded.code]).toEqual([[], [], 0])
    expect(routesOf(upgraded.findings, 'notice')).toEqual(Object.keys(notes))
    const { stdout } = await check([], { GITHUB_ACTIONS: 'true' })
    expect(stdout).toContain('Notice: The baseline has this as GET /pages/:rest*.')
    expect(stdout).toContain('0 new findings, 13 notices, 2 in the baseline, 0 gone')
    expect(stdout.match(/^::\w+/gm)).toEqual(Array(13).fill('::notice'))

    const worse = await verdict({ WORSE: '1' })
    const faults = ['GET /api/worse', 'GET /other', 'GET /pages/new', 'GET /users/:id']
    expect([worse.code, routesOf(worse.findings, 'new')]).toEqual([1, faults])

    // The suite may still have the earlier release, whose findings have no severity.
    const mixed = await verdict({ DIST: released })
    expect([mixed.code, new Set(mixed.findings.map(({ severity }) => severity))]).toEqual([
      0,
      new Set(['slow', 'wrong']),
    ])

    write({ ...first, version: 2 })
    const strict = await verdict()
    expect([strict.code, routesOf(strict.findings, 'new')]).toEqual([1, Object.keys(notes)])

    write(first)
    expect((await check(['--update'])).code).toBe(0)
    expect(read()).toMatchObject({ version: 2, owner: 'shop' })
    expect(Object.fromEntries(read().findings.map(({ route, note }) => [route, note]))).toEqual({
      ...notes,
      'GET /api': 'was GET /api',
      'GET /users': 'was GET /users',
    })
    expect((await check()).stdout).toContain('0 new findings, 15 in the baseline, 0 gone')
  },
)

/** Reports one finding for each of KINDS, as a monitor does. */
const REPORTER = `const { SQL_MONITOR_CHECK, KINDS, ROUTE = 'GET /' } = process.env
  const findings = KINDS.split(',').map((kind) =>
    ({ id: kind, kind, route: ROUTE, sql: 'select * from users', message: 'It did.', fix: 'Do not.' }))
  const lines = [{ saw: 'statement' }, { saw: 'request' }, { request: 1, findings }]
  fs.writeFileSync(SQL_MONITOR_CHECK + '/1.report', lines.map((line) => JSON.stringify(line) + '\\n').join(''))`

test('a kind that version 1 could not know is a notice, and fails only after --update', async () => {
  const { check, verdict, read, write } = await project('-e', REPORTER)
  const env = { KINDS: KINDS_BY_VERSION[1].join() }
  expect((await check([], env)).code, 'with no baseline').toBe(1)

  write({ version: 1, findings: [] })
  const noticed = { code: 0, findings: Array(6).fill({ new: false, notice: true }) }
  expect(await verdict(env)).toMatchObject(noticed)
  const { stdout } = await check([], { ...env, GITHUB_ACTIONS: 'true' })
  expect(stdout).toMatch(
    /^many-pools .* Notice: The baseline is too old[\s\S]*^::notice title=many-pools::/m,
  )
  const known = await verdict({ KINDS: KINDS_BY_VERSION[0].join() })
  expect(known).toMatchObject({ code: 1, findings: Array(8).fill({ new: true }) })

  await check(['--update'], env)
  expect([read().findings.length, (await check([], env)).code]).toEqual([6, 0])
  expect((await check([], { ...env, ROUTE: 'GET /other' })).code).toBe(1)
})

const SUITE = `const { monitor, db } = await import('./test/fixtures/suite/app.mjs')
  await monitor.run({ route: 'GET /all' }, () => db.selectFrom('users').selectAll().execute())`

test('a real finding of a new kind is a notice too', async () => {
  const { verdict, write } = await project('--input-type=module', '-e', SUITE)
  write({ version: 1, findings: [] })
  const kind = 'unbounded-read'
  expect(await verdict()).toMatchObject({ code: 0, findings: [{ kind, notice: true }] })
  write({ version: 2, findings: [] })
  expect(await verdict()).toMatchObject({ code: 1, findings: [{ kind, new: true }] })
})

test.for([onPostgres[1], onSqlite[1]])(
  '$name: only the loops that version 1 did not see are excused',
  async (target) => {
    const app = await open(target)
    const { order, product, user } = app.prisma
    const unseen = async (call) =>
      (
        await findingsOf(app, async () => {
          for (const n of range(3)) await call(n)
        })
      ).map(wasUnseen)
    const first = { connect: { id: 1 } }
    const day = (n) => new Date(2030, 0, n)
    const addedOn = (n) => ({ gte: day(n), lt: day(n + 1) })
    expect({
      connects: await unseen((quantity) =>
        order.create({ data: { user: first, product: first, quantity } }),
      ),
      range: await unseen((n) => product.count({ where: { addedOn: addedOn(n) } })),
      creates: await unseen((quantity) =>
        order.create({ data: { userId: 1, productId: 1, quantity } }),
      ),
      reads: await unseen((id) => user.findFirst({ where: { id } })),
    }).toEqual({
      connects: [true],
      range: [target.database === 'sqlite'],
      creates: [false],
      reads: [false],
    })
  },
)

test('an entry’s note moves to a new kind that has taken its place', async () => {
  const { check, read, write } = await project('-e', REPORTER)
  const entry = { route: 'GET /', sql: 'select * from users', note: 'small' }
  write({ version: 1, findings: [{ kind: 'discarded-rows', ...entry }] })
  await check(['--update'], { KINDS: 'unbounded-read' })
  expect(read().findings).toEqual([{ kind: 'unbounded-read', ...entry }])
})

test.for([
  ['POST /shop', 'ACTION saveShop', [], true],
  ['GET /shop', 'ACTION saveShop', [], false],
  ['GET /posts', 'GET /api/posts', ['GET /*'], true],
  ['GET /posts', 'GET /api/posts', [], false],
  ['GET /', 'GET /posts', ['GET /*'], false],
  ['GET /_root.data', 'GET /', ['GET /*'], true],
  ['GET /files/:0', 'GET /files/a', ['GET /files/*'], true],
  ['GET /to/a@b.c', 'GET /to/:id/mail', ['GET /to/:id/*'], true],
  ['POST /pages/*', 'GET /pages/a', ['GET /pages/*'], false],
  ['GET /users/:name', 'GET /users/:id', [], false],
  ['(unmatched)', 'GET /users', [], false],
])('%s, which shows no more, may now be %s under %j: %s', ([old, route, catchAlls, expected]) => {
  expect(isFormerRoute(old, route, catchAlls, false)).toBe(expected)
})

test('an entry holds when a read gains a column, in either case', () => {
  for (const select of ['select', 'SELECT']) {
    const keyWith = (more) =>
      keyOf({ kind: 'duplicate', sql: `${select} "a", "b", "c"${more} from "t"` })
    expect(keyWith(', "d"')).toBe(keyWith(''))
  }
})

test('each kind belongs to a version of the baseline, and the released ones have their severity', () => {
  expect(KINDS_BY_VERSION.flat()).toEqual(expect.arrayContaining([...KINDS]))
  const released = DETECTORS.filter(({ kind }) => KINDS_BY_VERSION[0].includes(kind))
  expect(released).toHaveLength(7)
  for (const { kind, severity } of released) expect(severityOf({ kind }), kind).toBe(severity)
})
