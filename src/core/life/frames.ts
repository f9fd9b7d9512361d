// Stack frames, and the source lines behind them.
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

export type Frame = NodeJS.CallSite

export interface Line {
  readonly file: string
  readonly line: number
}

const FORMATTED = /^\s+at (?:async )?(?:.*? \()?(.+?):(\d+):\d+\)?$/m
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

/** A frame's place in the source, by whatever source map the process has. */
export function sourceLineOf(frame: Frame): Line {
  const own = { file: fileOf(frame), line: frame.getLineNumber() ?? 0 }
  try {
    const { file, line } = mappedByNode(frame, own) ?? mappedByTestRunner(frame) ?? own
    return { file: pathOf(file), line }
  } catch {
    return own
  }
}

function mappedByNode(frame: Frame, { file, line }: Line): Line | undefined {
  const map = process.getBuiltinModule('node:module').findSourceMap?.(file)
  const origin = map?.findOrigin(line, frame.getColumnNumber() ?? 1)
  if (!origin || !('fileName' in origin)) return undefined
  return { file: sourceFileOf(origin.fileName, file), line: origin.lineNumber }
}

/** The path of a file that the source map of `built` names. An index map leaves it relative. */
export const sourceFileOf = (source: string, built: string): string =>
  source.startsWith('.') ? resolve(pathOf(built), '..', decodeURIComponent(source)) : pathOf(source)

/** Vitest and Jest apply their own maps as they format a stack. */
function mappedByTestRunner(frame: Frame): Line | undefined {
  const [, file, line] = FORMATTED.exec(Error.prepareStackTrace?.(new Error(), [frame]) ?? '') ?? []
  return file === undefined ? undefined : { file, line: Number(line) }
}

export function pathOf(file: string): string {
  if (file.startsWith('file:')) return fileURLToPath(file)
  return BUNDLERS_ROOT.test(file)
    ? resolve(decodeURIComponent(file.replace(BUNDLERS_ROOT, '')))
    : file
}
