// Stack frames, and the files that they name.
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

export type Frame = NodeJS.CallSite

const BUNDLERS_ROOT = /^(?:turbopack:\/\/\/\[project\]|webpack:\/\/[^/]*)\//

const structured = (_: unknown, frames: Frame[]) => frames

/** The frames below `above`. As objects they cost a fraction of the formatted text. */
export function framesBelow(above: (...args: never[]) => unknown, count: number): readonly Frame[] {
  const { stackTraceLimit, prepareStackTrace } = Error
  const holder: { stack?: unknown } = {}
  try {
    Error.stackTraceLimit = count
    Error.prepareStackTrace = structured
    Error.captureStackTrace(holder, above)
    return Array.isArray(holder.stack) ? holder.stack : []
  } catch {
    return []
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit)
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace)
  }
}

/** Code that a development server has reloaded is evaluated, and names its file in a comment. */
export const fileOf = (frame: Frame): string =>
  frame.getFileName() ?? frame.getScriptNameOrSourceURL() ?? ''

export function pathOf(file: string): string {
  if (file.startsWith('file:')) return fileURLToPath(file)
  return BUNDLERS_ROOT.test(file)
    ? resolve(decodeURIComponent(file.replace(BUNDLERS_ROOT, '')))
    : file
}
