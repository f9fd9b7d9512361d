import { expect, test } from 'vitest'
import { onPostgres, open } from '../../support/app.js'
import { createProxy } from '../../support/proxy.js'

test.for(onPostgres)('$name: a timeout whose cancel goes nowhere is reported', async (target) => {
  const proxy = createProxy({ cancels: 'drop' })
  const { monitor, query, sleep, errors } = await open(target, { connect: proxy.connect })
  await query('select 1')
  expect(await monitor.run({ timeoutMs: 200 }, () => query(sleep(1)))).toHaveLength(1)
  await expect
    .poll(() => errors.map(({ message }) => message))
    .toEqual([expect.stringMatching(/timeout did not stop.*had no effect.*pg_sleep/)])
})
