/** The files in an array's directory. */
export const MANIFEST_FILE = 'array.json';
export const NVRAM_FILE = 'nvram.img';
export const POLICY_STATE_FILE = 'policy.json';

export function getMemberFileName(disk: number): string {
  return `disk-${disk}.img`;
}

export function isMemberFile(name: string): boolean {
  return /^disk-\d+\.img$/.test(name);
}

/** The members, and then the NVRAM. */
export function listMediaFileNames(disks: number): string[] {
  return [...Array.from({ length: disks }, (_, disk) => getMemberFileName(disk)), NVRAM_FILE];
}
