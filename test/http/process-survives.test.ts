import { describe, expect, test } from 'vitest'
import { createDatabase } from '../support/databases.js'
import { node, urlOf } from '../support/run.js'

const SURVIVED = { code: 0, stdout: 'survived\n', stderr: '' }

async function leave(args, flags = []) {
  const DATABASE_URL = urlOf((await createDatabase('postgres')).config)
  const fixture = 'test/fixtures/client-leaves.ts'
  const { code, stdout, stderr } = await node([...flags, '--import', 'tsx', fixture, ...args], {
    DATABASE_URL,
  })
  return { code, stdout, stderr }
}

describe('on Express 4, a client that leaves does not end the process', () => {
  test.for([
    'handler',
    'awaited in turn',
    'unawaited',
    'poller',
    'wrapped',
    'any',
    'piped',
    'param',
    'error handler',
  ])('%s', async (name) => {
    expect(await leave([name])).toEqual(SURVIVED)
  })

  test('a callback that throws it', async () => {
    expect(await leave(['callback'])).toMatchObject({ code: 0, stdout: SURVIVED.stdout })
  })

  test('nor through a listener that exits, or in strict mode', async () => {
    expect(await leave(['unawaited', 'unhandledRejection'])).toEqual(SURVIVED)
    expect(await leave(['unawaited'], ['--unhandled-rejections=strict'])).toEqual(SURVIVED)
  })
})

test('the application’s own rejections still end it, or reach its listener', async () => {
  expect(await leave(['own rejection'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('my own'),
  })
  expect(await leave(['own AbortError'])).toMatchObject({ code: 1 })
  expect(await leave(['own rejection', 'unhandledRejection'])).toMatchObject({ code: 7 })
})
