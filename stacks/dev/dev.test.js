// Each application here has never heard of the package. It has a loop on each line that a comment marks with its ORM.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { test } from 'node:test'
import { startDev } from './shared/dev.mjs'
import { CLI, environment } from './tools.js'

const NEXT = 'next dev next -H 127.0.0.1'
const APPLICATIONS = [
  { command: 'node express.cjs', file: 'express.cjs' },
  { command: 'tsx watch express.ts', file: 'express.ts' },
  { command: 'tsc -p nest && node nest/dist/nest/main.js', file: 'nest/main.ts' },
  { command: NEXT, file: 'next/app/users/[id]/route.js' },
  { command: `${NEXT} --webpack`, file: 'next/app/users/[id]/route.js' },
  { command: 'cd kit && vite dev', file: 'kit/src/routes/users/[id]/+server.ts' },
  {
    before: 'cd mono && pnpm install --prefer-offline --no-frozen-lockfile',
    command: 'cd mono && pnpm dev',
    file: 'mono/apps/api/server.js',
  },
]

/** Resolves once the very first request has been answered. */
async function visited(context, command) {
  const env = await environment()
  const dev = await startDev(CLI, ['--', 'sh', '-c', command], { env })
  context.after(dev.stop)
  const visit = () => fetch(`http://127.0.0.1:${env.PORT}/users/7`).catch(() => undefined)
  assert.equal((await dev.until(visit, 120_000)).status, 200, dev.stdout + dev.stderr)
  return dev
}

for (const { before, command, file } of APPLICATIONS) {
  test(`${command} gives the route, the ORM and the line`, async (context) => {
    if (before) execFileSync('sh', ['-c', before])
    const marked = readFileSync(file, 'utf8')
      .split('\n')
      .flatMap((text, index) => {
        const [, orm] = /\) \/\/ (\w+)$/.exec(text) ?? []
        return orm ? `GET /users/:id ${orm} ${resolve(file)}:${index + 1}` : []
      })
    const dev = await visited(context, command)
    await dev.until(() => dev.stderr.split('Fix:').length > marked.length)
    const [{ requestId }] = await dev.api('findings')
    const { findings } = await dev.api(`requests/${requestId}`)
    assert.deepEqual(
      findings.map(({ route, sample, callSite }) => `${route} ${sample.source} ${callSite}`).sort(),
      marked.sort(),
    )
    assert.equal((await dev.api(`statements/${findings[0].sample.id}/plan`)).outcome, 'ok')
    // The link and the findings, and no warning.
    assert.equal(dev.stderr.split('sql-monitor:').length - 1, 1 + marked.length, dev.stderr)
  })
}

test('Prisma with no driver adapter is named as the cause', async (context) => {
  const dev = await visited(context, 'tsx accelerate.ts')
  await dev.until(() => dev.stderr.includes('Next:'))
  assert.match(dev.stderr, /Loaded: @prisma\/client\.\n +Likely cause: .*no driver adapter/)
})
