// Runs a command with the monitor in each of its processes, and serves one console for them.
import { EXIT, Failure } from '../admin/cli/client.js'
import { runCommand } from '../admin/cli/command.js'
import { warnOfLostOptions } from '../admin/cli/env-files.js'
import { preloadingEnv } from '../auto/preloading.js'
import { messageOf } from '../core/errors.js'
import { say } from '../terminal/screen.js'
import { openConsole } from './console.js'
import { announce, newFolder, removeFolder } from './sessions.js'

interface Options {
  port?: string
  'hide-values'?: boolean
}

export async function dev(command: string[], options: Options): Promise<number> {
  const { port = '0', 'hide-values': hidesValues } = options
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65_535)
    throw new Failure(EXIT.usage, '--port must be a number from 0 to 65535.')
  const showValues = !hidesValues
  const folder = newFolder()
  try {
    const opened = await openConsole(folder, Number(port), showValues).catch((error) => {
      const hint = error.code === 'EADDRINUSE' ? ' Give another --port, or none.' : ''
      throw new Failure(EXIT.usage, `Cannot start the console: ${messageOf(error)}.${hint}`)
    })
    announce(folder, opened)
    say(`the dashboard is at ${opened.url}/#token=${opened.token}`)
    warnOfLostOptions()
    const env = preloadingEnv({ command: 'dev', folder, showValues })
    const code = await runCommand(command, env)
    if ((await opened.close()) && code === 0)
      say(
        'the command has ended, and so has the console. To monitor what it left running, start that in the foreground.',
      )
    return code
  } finally {
    removeFolder(folder)
  }
}
