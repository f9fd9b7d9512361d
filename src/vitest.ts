import { expect } from 'vitest'
import { matchers } from './observers/matchers.js'

// An export keeps the built types a module. Without one, they would replace Vitest's, not add to them.
export type { Capture } from './observers/capture.js'

expect.extend(matchers)

declare module 'vitest' {
  // biome-ignore lint/suspicious/noExplicitAny: it must repeat Vitest's own declaration
  interface Matchers<T = any> {
    /** Exactly so many statements, or at most `max`. Transaction control is not counted. */
    toHaveStatementCount(expected: number | { max: number }): void
    /** Some statement's SQL, as sent, filled or normalised, holds the text or matches the pattern. */
    toHaveRunSql(expected: string | RegExp): void
    toHaveNoNPlusOne(): void
  }
}
