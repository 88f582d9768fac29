function answer = simbench_exchange(numbers)
% Send simbench a packed message, and wait for its answer. Each is a numbered file, whose first number is its length.
% Nothing is renamed or deleted here: Windows refuses that while the other side has the file open.
mailbox = getenv('SIMBENCH_MAILBOX');
turn = getenv('SIMBENCH_TURN');  % no variable would outlast `clear all`
if exist('OCTAVE_VERSION', 'builtin')
    fflush(stdout);
end
file = fopen([mailbox, '/to_python_', turn], 'w');
fwrite(file, [numel(numbers); numbers], 'double');
fclose(file);

started = tic;
numbers = [];
while isempty(numbers) || numbers(1) ~= numel(numbers) - 1
    builtin('pause', min(0.0002 + toc(started) / 50, 0.05));
    file = fopen([mailbox, '/to_interpreter_', turn], 'r');
    if file >= 0
        numbers = fread(file, Inf, 'double');
        fclose(file);
    end
end
setenv('SIMBENCH_TURN', sprintf('%d', str2double(turn) + 1));
answer = simbench_unpack(numbers, 2);
end
