import { execFile } from 'node:child_process'

/** Runs Node with `args` in the project's folder, against the built package. */
export function node(args, env = {}) {
  return new Promise((resolve) => {
    const options = {
      env: { ...process.env, NODE_ENV: '', FORCE_COLOR: undefined, ...env },
      timeout: 50_000,
    }
    execFile(process.execPath, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    )
  })
}

export const urlOf = ({ user, password, host, port, database }) =>
  `postgres://${user}:${password}@${host}:${port}/${database}`
