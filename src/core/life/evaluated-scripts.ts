// A development server evaluates each module with its source map in a comment, and only V8 still has that text.
// Node.js keeps such maps if they are switched on, but that changes every error's stack, and it knows
// only the latest map of a file, also while the code before an edit still runs.
import { isAbsolute } from 'node:path'
import { type Frame, fileOf } from './frames.js'

/** By hash, the address of each evaluated script's map, or `''`. Each look replaces it, so old code is forgotten. */
let addresses = new Map<string, string>()

export const isEvaluatedFile = (frame: Frame): boolean =>
  frame.isEval() && isAbsolute(fileOf(frame))

/** The address of the map in the very script that runs, or `''`. */
export function mapAddressOf(frame: Frame): string {
  const hash = frame.getScriptHash?.() ?? ''
  if (!addresses.has(hash)) {
    addresses = new Map([[hash, '']])
    // A debugger that leaves takes V8's counts of blocks with it.
    if (!process.env.NODE_V8_COVERAGE) listScripts()
  }
  return addresses.get(hash) ?? ''
}

/** A debugger hears of all scripts as it starts. This one opens no port, and is gone before other code runs. */
function listScripts(): void {
  const session = new (process.getBuiltinModule('node:inspector').Session)()
  session.connect()
  try {
    // biome-ignore lint/plugin: it runs only during the next line, and cannot throw
    session.on('Debugger.scriptParsed', ({ params: { hash, hasSourceURL, sourceMapURL } }) => {
      if (hasSourceURL) addresses.set(hash, sourceMapURL ?? '')
    })
    session.post('Debugger.enable')
  } finally {
    session.disconnect()
  }
}
