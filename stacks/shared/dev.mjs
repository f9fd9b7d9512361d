// Runs a command under `sql-monitor dev`, in a process group of its own, as a terminal would.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'

export async function startDev(cli, args, options = {}) {
  const child = spawn(process.execPath, [cli, 'dev', ...args], { ...options, detached: true })
  const dev = { child, stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (dev[name] += text))
  dev.exited = once(child, 'exit').then(([code]) => code)

  /** Resolves with the first truthy result of `ask`. */
  dev.until = async (ask, ms = 20_000) => {
    for (const end = Date.now() + ms; ; await sleep(50)) {
      const result = await ask()
      if (result) return result
      if (Date.now() > end) throw new Error(`Never: ${ask}\n${dev.stdout}\n${dev.stderr}`)
    }
  }
  dev.signal = (signal) => {
    try {
      process.kill(-child.pid, signal)
    } catch {
      // All of it has ended.
    }
  }
  dev.stop = async () => {
    dev.signal('SIGINT')
    await Promise.race([dev.exited, sleep(5000, undefined, { ref: false })])
    dev.signal('SIGKILL')
  }
  const [, url, token] = await dev.until(() => /(http:\S+)\/#token=(\w+)/.exec(dev.stderr))
  const headers = { authorization: `Bearer ${token}` }
  dev.api = async (path, method) => (await fetch(`${url}/api/${path}`, { method, headers })).json()
  return Object.assign(dev, { url, token })
}
