import { type Frame, fileOf } from '../core/life/frames.js'
import { mappedLineOf } from '../core/life/source-maps.js'

interface Position {
  readonly file: string
  readonly position: string
  /** It differs once the file has been edited. */
  readonly version: unknown
}

/** Where a listener was added: in the source if a map leads there, and otherwise in the file that runs. */
export interface Place extends Position {
  readonly mapped: boolean
  /** The file that runs. Two bundles of one module differ in this. */
  readonly script: string | undefined
  /** For a call inside a function, the file that called the function. */
  readonly via: string | undefined
}

export function placeOf([frame, caller]: readonly Frame[]): Place | undefined {
  if (!frame) return undefined
  const source = inSource(frame)
  const helper = frame.getFunctionName() && caller && !caller.isAsync()
  return {
    ...(source ?? asRun(frame)),
    mapped: source !== undefined,
    script: frame.getScriptHash?.(),
    via: helper ? (source ? inSource(caller) : asRun(caller))?.file : undefined,
  }
}

const asRun = (frame: Frame): Position => ({
  // A reloaded module's address has a new query.
  file: fileOf(frame).replace(/\?.*/, ''),
  position: `${frame.getLineNumber()}:${frame.getColumnNumber()}`,
  version: frame.getScriptHash?.(),
})

function inSource(frame: Frame): Position | undefined {
  const origin = mappedLineOf(frame)
  // The bundler's own runtime, and Next.js, are what evaluates a module.
  if (!origin || /node_modules|\[turbopack\]/.test(origin.file)) return undefined
  const { file, line, column } = origin
  try {
    const stats = process.getBuiltinModule('node:fs').statSync(file, { throwIfNoEntry: false })
    return { file, position: `${line}:${column}`, version: stats?.mtimeMs }
  } catch {
    return undefined
  }
}
