// `check --auto` on suites that have never heard of the package.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { test } from 'node:test'
import { CLI, environment } from './tools.js'

async function check(command, flags = ['--auto'], more = {}) {
  const env = { ...(await environment()), ...more }
  const args = [CLI, 'check', ...flags, '--', ...command.split(' ')]
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { env, timeout: 120_000 })
  return { status, output: `${stdout}${stderr}` }
}

function assertFinds({ status, output }, file) {
  assert.match(output, new RegExp(`What: GET /users/:id ran .* 3 times .* at ${file}:9\\.`))
  assert.match(output, /1 new finding, 0 in the baseline, 0 gone, 0 shapes unchecked/)
  assert.equal(status, 1)
}

const NODE_TEST = 'node --test suites/own-process.spec.js'
const JEST = 'jest suites/jest.spec.cjs --testRegex spec.cjs$'

for (const command of [
  'vitest run --dir suites own-process --pool forks',
  'vitest run --dir suites own-process --pool threads',
  NODE_TEST,
  'playwright test --config suites/playwright.config.js',
]) {
  test(`${command} shows its finding`, async () => assertFinds(await check(command), 'express.cjs'))
}

test('without the flag nothing is attached, and the message offers it', async () => {
  const { status, output } = await check(NODE_TEST, [])
  assert.match(output, /no statement through a monitor\. Add --auto/)
  assert.equal(status, 2)
})

test('under Jest it names the one line to add, and with that it works', async () => {
  const { status, output } = await check(JEST)
  assert.match(output, /Jest loads modules itself.*\n.*sqlMonitor\(\)\.watch\(client\)/)
  assert.equal(status, 2)
  assertFinds(await check(JEST, ['--auto'], { WITH_LINE: '1' }), 'suites/jest.spec.cjs')
})
