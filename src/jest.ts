// Jest answers this import itself, so it also works with `injectGlobals: false`.
import { expect } from '@jest/globals'
import { type CaptureMatchers, matchers } from './observers/matchers.js'

// An export keeps the built types a module. Without one, they would replace Jest's, not add to them.
export type { Capture } from './records/capture.js'

expect.extend(matchers)

// The global `expect` of @types/jest.
declare global {
  namespace jest {
    interface Matchers<R> extends CaptureMatchers<R> {}
  }
}

// The `expect` of @jest/globals.
declare module 'expect' {
  interface Matchers<R> extends CaptureMatchers<R> {}
}
