import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { entryOf, keyOf, readBaseline } from '../../src/check/baseline.js'
import { createDatabase } from '../support/databases.js'
import { node, urlOf } from '../support/run.js'

const SUITE = 'test/fixtures/suite'
const VERSION_1 = readFileSync('test/fixtures/baseline-v1.json', 'utf8')
const RUNNERS = {
  Vitest: [
    'node_modules/vitest/vitest.mjs',
    'run',
    '--root',
    '.',
    '--config',
    `${SUITE}/vitest.config.mjs`,
  ],
  'node --test': ['--test', `${SUITE}/http.spec.mjs`, `${SUITE}/unit.spec.mjs`],
}
const script = (code) => [
  '--input-type=module',
  '-e',
  `import * as app from './${SUITE}/app.mjs'; ${code}`,
]

function baselineFile(content) {
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(folder))
  const file = join(folder, 'baseline.json')
  if (content !== undefined) writeFileSync(file, content)
  return file
}

async function project(content) {
  const { config } = await createDatabase('postgres')
  const file = baselineFile(content)
  const check = (command, flags = [], env = {}) =>
    node(
      ['dist/cli.mjs', 'check', '--baseline', file, ...flags, '--', process.execPath, ...command],
      {
        ...{ DATABASE_URL: urlOf(config), VITEST: '', GITHUB_ACTIONS: '', GITHUB_WORKSPACE: '' },
        ...env,
      },
    )
  return { file, check }
}

test.for(Object.keys(RUNNERS))('%s: fails on what is new, until it is accepted', async (runner) => {
  const { file, check } = await project()
  const suite = RUNNERS[runner]
  const first = await check(suite, [], { GITHUB_ACTIONS: 'true' })
  expect(first.code).toBe(1)
  for (const part of [
    /What: GET \/users ran selectFrom\('users'\) 3 times .* at test\/fixtures\/suite\/app.mjs:\d+/,
    /Fix: +CREATE INDEX .*name/,
    /^::error file=test\/fixtures\/suite\/app.mjs,line=\d+,title=n-plus-one::GET/m,
    /2 new findings, 0 in the baseline, 0 gone, 0 shapes unchecked/,
  ])
    expect(first.stdout).toMatch(part)
  expect([first.stdout.includes('private'), existsSync(file)]).toEqual([false, false])

  expect((await check(suite, ['--update'])).code).toBe(0)
  expect(readFileSync(file, 'utf8')).toBe(VERSION_1.replace('1', '2'))
  const known = await check(suite, ['--json'])
  const accepted = { new: false, severity: 'slow' }
  expect([known.code, JSON.parse(known.stdout).findings]).toMatchObject([0, [accepted, accepted]])

  const fixed = await check(suite, [], { FIXED: '1' })
  expect(fixed).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/gone:\n.*missing-index.*\n.*GET \/users/),
  })
})

test('the command’s failure, and a run with no statement, write no baseline', async () => {
  const { file, check } = await project(VERSION_1)
  const failed = await check(script('await app.wipe(); process.exit(7)'), ['--update'])
  expect([failed.code, failed.stdout.includes('gone:')]).toEqual([7, false])
  expect(await check(script(''), ['--update'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('no statement'),
  })
  expect((await check(['-e', 'process.kill(process.pid, "SIGKILL")'])).code).toBe(137)
  expect((await node(['dist/cli.mjs', 'check', '--', 'no-such-command'])).code).toBe(127)
  expect(readFileSync(file, 'utf8')).toBe(VERSION_1)
})

test('a shape that could not be planned is unchecked, and keeps its entry and its note', async () => {
  const noted = VERSION_1.replace('"missing-index"', '"missing-index","note":"small"')
  const { file, check } = await project(noted)
  const dying = script("app.monitor.on('end', () => process.exit()); await app.findByName('a')")
  const { code, stdout, stderr } = await check(dying, ['--update'])
  expect([code, stderr]).toEqual([0, expect.stringContaining('no statement ran in a request')])
  expect(stdout).toMatch(/unchecked, since its process ended.*\n.*"name" = \?/)
  expect(readBaseline(file).findings).toMatchObject([
    { kind: 'missing-index', note: 'small' },
    // No request ran, so nothing shows that this one is gone.
    { kind: 'n-plus-one' },
  ])
})

const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')
const { findings: ENTRIES } = JSON.parse(VERSION_1)

test.for(
  Object.entries({
    'a byte-order mark and CRLF': `\ufeff${VERSION_1.replaceAll('\n', '\r\n')}`,
    'UTF-16': utf16(VERSION_1),
    'UTF-16, big end first': utf16(VERSION_1).swap16(),
    'another order and layout': JSON.stringify(
      { findings: ENTRIES.toReversed(), version: 1 },
      null,
      '\t',
    ),
    'a last comma, comments and spaces': VERSION_1.replace(
      '?"}\n',
      '? "}, // why, ]\n /* old */\n',
    ),
  }),
)('a baseline with %s reads the same', ([, content]) => {
  expect(readBaseline(baselineFile(content)).findings.map(keyOf).sort()).toEqual(ENTRIES.map(keyOf))
})

test.for([
  ['', 'is empty'],
  [VERSION_1.replace('},', '}'), /is not JSON: .* in line 5/],
  [`<<<<<<< HEAD\n${VERSION_1}`, 'merge conflict'],
  ['[]', 'is no baseline'],
  [VERSION_1.replace('1', '3'), 'has version 3'],
  [VERSION_1.replace('"route"', '"rout"'), 'no text "route" in finding 2'],
])('a broken baseline is named with its cause, and left as it is: %#', async ([content, cause]) => {
  const file = baselineFile(content)
  const { code, stderr } = await node([
    'dist/cli.mjs',
    'check',
    '--update',
    '--baseline',
    file,
    '--',
    'true',
  ])
  expect([code, readFileSync(file, 'utf8')]).toEqual([2, content])
  expect(stderr).toContain(file)
  expect(stderr).toMatch(cause)
})

test('an entry outlasts a new column and another schema', () => {
  const entry = (schema, ...columns) =>
    entryOf({
      ...{ kind: 'duplicate', route: 'GET /' },
      sql: `SELECT ${columns.map((each) => `"${schema}"."t"."${each}"`).join(', ')} FROM "${schema}"."t" WHERE "${schema}"."t"."a" = ?`,
    })
  expect(entry('test_1', ...'abc')).toEqual(entry('public', ...'abcd'))
  expect(entry('public', ...'abc').sql).toBe('SELECT … FROM "t" WHERE "t"."a" = ?')
})
