import { chromium } from 'playwright-core'
import { serveAdmin } from 'sql-monitor/admin'
import { afterAll, expect, onTestFinished } from 'vitest'
import { servers } from './databases.js'

const args = ['--disable-background-networking', '--disable-component-update', '--disable-sync']
export const browser =
  servers.chromium && (await chromium.launch({ executablePath: servers.chromium, args }))
afterAll(() => browser?.close())

export async function visit(
  monitor,
  { signedIn = true, hasTouch = false, through = (url) => url, ...options } = {},
) {
  const admin = await serveAdmin(monitor, {
    basePath: '/ops',
    showValues: true,
    log() {},
    ...options,
  })
  const url = await through(admin.url)
  const context = await browser.newContext({
    hasTouch,
    permissions: ['clipboard-read', 'clipboard-write'],
  })
  const page = await context.newPage()
  const problems = []
  page.on('pageerror', (error) => problems.push(error.message))
  page.on(
    'console',
    (message) => message.text().includes('Content Security') && problems.push(message.text()),
  )
  page.on('request', (request) => request.url().startsWith(url) || problems.push(request.url()))
  onTestFinished(async () => {
    await Promise.all([context.close(), admin.close()])
    expect(problems).toEqual([])
  })
  await page.goto(`${url}/ops${signedIn ? `#token=${admin.token}` : ''}`)
  const button = (name, within = page) => within.getByRole('button', { name, exact: true })
  const shows = (text) => expect.poll(() => page.locator('body').innerText()).toContain(text)
  return { admin, page, button, shows }
}
