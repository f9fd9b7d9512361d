// Compiled, never run, by each stack that has a release of Vitest.
import type { Capture } from 'sql-monitor'
import 'sql-monitor/vitest'
import { expect } from 'vitest'

declare const capture: Capture

expect(capture).toHaveStatementCount({ max: 2 })
expect(capture).not.toHaveRunSql(/delete/)
await expect(Promise.resolve(capture)).resolves.toHaveNoNPlusOne()
// Vitest's own matchers are still there.
expect(capture.statements).toHaveLength(1)
// @ts-expect-error: a count is a number
expect(capture).toHaveStatementCount('2')
