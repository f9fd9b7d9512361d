// The built types must load Vitest's first: Vitest 2 loses an addition that is read before its own.
/// <reference types="vitest" preserve="true" />
import { expect } from 'vitest'
import { type CaptureMatchers, matchers } from './observers/matchers.js'

// An export keeps the built types a module. Without one, they would replace Vitest's, not add to them.
export type { Capture } from './records/capture.js'

expect.extend(matchers)

// Vitest's type parameters differ by release. All have defaults, so leaving them out fits every one.
declare module 'vitest' {
  interface Matchers extends CaptureMatchers<void> {}
  // Before 3.2 there is no Matchers.
  interface Assertion extends CaptureMatchers<void> {}
}
