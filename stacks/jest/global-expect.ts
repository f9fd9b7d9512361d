// Compiled, never run: the global `expect` of @types/jest.
import type { Capture } from 'sql-monitor'
import 'sql-monitor/jest'

export async function check(capture: Capture) {
  expect(capture).toHaveStatementCount({ max: 2 })
  expect(capture).not.toHaveRunSql(/delete/)
  await expect(Promise.resolve(capture)).resolves.toHaveNoNPlusOne()
  expect(capture.statements).toHaveLength(1)
  // @ts-expect-error: a count is a number
  expect(capture).toHaveStatementCount('2')
}
